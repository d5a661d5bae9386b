import { useState } from 'preact/hooks';
import type { Schemas } from '../../client/index.ts';
import { useFields } from '../lib/action.ts';
import { useFeatures } from '../lib/feature.tsx';
import { capitalize, formatTime, joinParts } from '../lib/format.ts';
import { useDebounced, useLive } from '../lib/live.ts';
import { Actions, Badge, Card, Facts, List, Row, type Tone } from '../ui/content.tsx';
import { Button, Field, Fields } from '../ui/controls.tsx';
import { Dialog } from '../ui/dialog.tsx';

type AuditRecord = Schemas['AuditRecord'];
type Outcome = AuditRecord['outcome'];

const PAGE = 50;
// Records are not events, since viewers hear those.
const READ_EVERY_MS = 10_000;

const tones: Record<Outcome, Tone> = {
  succeeded: 'good',
  accepted: 'info',
  failed: 'bad',
  refused: 'warning',
  'rolled-back': 'warning',
  unfinished: 'warning',
};

const outcomeName = (outcome: string): string => capitalize(outcome.replace('-', ' '));

function summaryOf({ time, who, from, count }: AuditRecord): string {
  return joinParts([formatTime(time), who ?? 'a stranger', from, count > 1 && `${count} times`]);
}

function RecordDialog({ record, onClose }: { record: AuditRecord; onClose: () => void }) {
  return (
    <Dialog title={`Record ${record.sequence}`} onClose={onClose}>
      <Facts
        of={{
          What: record.what,
          When: formatTime(record.time),
          Who: joinParts(
            [record.who ?? 'A stranger', record.role, record.via && `by ${record.via}`],
            ', ',
          ),
          From: record.from,
          Outcome: joinParts([outcomeName(record.outcome), record.status, record.code]),
          Detail: record.detail,
          Request: record.request && JSON.stringify(record.request, null, 2),
        }}
      />
    </Dialog>
  );
}

function Records({ filter }: { filter: { who?: string; text?: string; outcome?: Outcome } }) {
  const [cursors, setCursors] = useState<string[]>([]);
  const [chosen, choose] = useState<AuditRecord>();
  const cursor = cursors.at(-1);
  const { data, error } = useLive((board) => board.listAudit({ ...filter, cursor, limit: PAGE }), {
    on: useFeatures().flatMap(({ auditedEvents = [] }) => auditedEvents),
    key: cursor,
    everyMs: cursor ? undefined : READ_EVERY_MS,
  });
  const next = data?.nextCursor;
  return (
    <Card title={cursor ? `Page ${cursors.length + 1}` : 'Newest first'}>
      <Fields error={error}>
        {!error && (
          <List items={data?.items} empty="No records match.">
            {(record) => (
              <Row
                key={record.sequence}
                title={record.what.replaceAll('%3A', ':').replaceAll('%40', '@')}
                detail={summaryOf(record)}
                open={() => choose(record)}
              >
                <Badge tone={tones[record.outcome]}>{outcomeName(record.outcome)}</Badge>
              </Row>
            )}
          </List>
        )}
      </Fields>
      {(next ?? cursor) && (
        <Actions>
          <Button disabled={!cursor} onClick={() => setCursors(cursors.slice(0, -1))}>
            Newer
          </Button>
          <Button disabled={!next} onClick={() => setCursors([...cursors, next ?? ''])}>
            Older
          </Button>
        </Actions>
      )}
      {chosen && <RecordDialog record={chosen} onClose={() => choose(undefined)} />}
    </Card>
  );
}

export function AuditPage() {
  const [values, bind] = useFields({ text: '', who: '', outcome: '' });
  const filter = {
    text: useDebounced(values.text.trim()) || undefined,
    who: useDebounced(values.who.trim()) || undefined,
    outcome: (values.outcome || undefined) as Outcome | undefined,
  };
  const outcomes = Object.keys(tones).map((outcome) => [outcome, outcomeName(outcome)] as const);
  return (
    <>
      <div class="filters">
        <Field label="Text" type="search" placeholder="Any" {...bind('text')} />
        <Field label="Who" type="search" placeholder="Anyone" {...bind('who')} />
        <Field label="Outcome" options={[['', 'All'], ...outcomes]} {...bind('outcome')} />
      </div>
      <Records key={JSON.stringify(filter)} filter={filter} />
    </>
  );
}

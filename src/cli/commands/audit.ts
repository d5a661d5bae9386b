import type { Input, Schemas } from '../../client/index.ts';
import { command } from '../command.ts';
import { type Style, styled } from '../output.ts';
import { option } from '../parameters.ts';
import { parseLines, secondsAgo } from '../values.ts';

type AuditRecord = Schemas['AuditRecord'];

const DEFAULT_LINES = 50;
const PAGE_LENGTH = 1000;
const styleByOutcome: Partial<Record<AuditRecord['outcome'], Style>> = {
  failed: 'red',
  refused: 'yellow',
  'rolled-back': 'yellow',
  unfinished: 'yellow',
};

function whatOf({ what, request, detail, count }: AuditRecord): string {
  const parts = [
    what,
    request && JSON.stringify(request),
    count > 1 && `(${count} times)`,
    detail && `- ${detail}`,
  ];
  return parts.filter(Boolean).join(' ');
}

export const audit = command(
  'Who changed what, and who was refused',
  {
    who: option('name', 'by this caller'),
    via: option('way', 'such as token, certificate, socket or hotkey'),
    from: option('address', 'from this address'),
    outcome: option('outcome', 'such as succeeded, failed, refused or rolled-back'),
    operation: option('id', 'such as reboot or configureInterface'),
    bootId: option('id', 'during this boot'),
    grep: option('text', 'records that contain this', { short: 'g' }),
    since: option('time', 'such as 2h or 2030-01-31T12:00:00Z', { short: 'S' }),
    until: option('time', 'likewise', { short: 'U' }),
    lines: option('count', `the last so many (${DEFAULT_LINES}), or "all"`, {
      short: 'n',
      parse: parseLines,
    }),
  },
  async ({ board, out, ports }, { lines, grep, since, until, ...same }) => {
    const onBoardClock = async (typed: string | undefined) => {
      const seconds = typed === undefined ? null : secondsAgo(typed);
      if (seconds === null) return typed;
      const nowMs = (await ports.readBoardClock?.(board)) ?? Date.now();
      return new Date(nowMs - seconds * 1000).toISOString();
    };
    const times = { since: await onBoardClock(since), until: await onBoardClock(until) };
    const filter = { ...same, ...times, text: grep } as Input<'listAudit'>;
    const wanted = lines ?? (since === undefined ? DEFAULT_LINES : Infinity);
    const items: AuditRecord[] = [];
    for (let cursor: string | null | undefined; cursor !== null && items.length < wanted;) {
      const limit = Math.min(wanted - items.length, PAGE_LENGTH);
      const page = await out.progress('Reading', board.listAudit({ ...filter, cursor, limit }));
      items.push(...page.items);
      cursor = page.nextCursor;
    }
    out.result({ items }, () => {
      out.table(items.toReversed(), 'No records.', {
        TIME: (one) => `${one.time.slice(0, 19)}Z`,
        WHO: (one) => one.who,
        FROM: (one) => one.from ?? one.via,
        OUTCOME: (one) => styled(styleByOutcome[one.outcome], one.outcome),
        WHAT: whatOf,
      });
    });
  },
);

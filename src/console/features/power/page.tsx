import { useState } from 'preact/hooks';
import { useFields } from '../../lib/action.ts';
import { useBoard, useRestriction } from '../../lib/context.ts';
import { Slot } from '../../lib/feature.tsx';
import { useLive } from '../../lib/live.ts';
import { Actions, Badge, Card, List, Notice, Restriction, Row } from '../../ui/content.tsx';
import { Button, Field } from '../../ui/controls.tsx';
import { FormDialog } from '../../ui/dialog.tsx';
import { outages } from './banner.tsx';

export const icon = { path: 'M12 3v9M7 6a8 8 0 1 0 10 0' };

const kinds = {
  reboot: {
    verb: 'Reboot',
    effect: 'Services stop in order and the board starts again. This page carries on afterwards.',
  },
  poweroff: {
    verb: 'Power off',
    effect: 'The board shuts down in order and stays off until someone switches it on at the site.',
  },
};
type Kind = keyof typeof kinds;

function Shutdown({ kind, onClose }: { kind: Kind; onClose: () => void }) {
  const { board, connection } = useBoard();
  const [values, bind] = useFields({ delaySeconds: '0' });
  const { verb, effect } = kinds[kind];
  const request = async (): Promise<void> => {
    const delaySeconds = Number(values.delaySeconds);
    await board[kind]({ delaySeconds });
    // The agent may be gone before its own event has arrived.
    if (delaySeconds === 0) connection.expectOutage(outages[kind]);
  };
  const delays = [1, 5, 15, 60].map((minutes) => [`${minutes * 60}`, `In ${minutes} min`] as const);
  return (
    <FormDialog
      title={`${verb} the board?`}
      submit={verb}
      danger
      onSubmit={request}
      onClose={onClose}
    >
      <p>{effect}</p>
      <Slot name="shutdownNotice" props={{}} />
      <Field label="When" options={[['0', 'Now'], ...delays]} {...bind('delaySeconds')} />
    </FormDialog>
  );
}

export function PowerPage() {
  // No event tells of an inhibitor.
  const live = useLive((board) => board.getPower(), { on: ['power'], everyMs: 5000 });
  const [asking, ask] = useState<Kind>();
  const inhibitors = live.data?.inhibitors.filter(({ what }) => what.includes('shutdown'));
  const restriction = useRestriction('Rebooting or powering off', 'operator', 'power');
  const blocker = inhibitors?.find(({ mode }) => mode === 'block');
  const failure = live.data?.lastFailure;
  return (
    <>
      <Restriction reason={restriction} />
      {blocker && (
        <Notice tone="warning">A program blocks shutdowns, so one for now will be refused.</Notice>
      )}
      {failure && (
        <Notice tone="warning">
          The last {failure.action} did not happen. {failure.detail}
        </Notice>
      )}
      <div class="grid">
        {(['reboot', 'poweroff'] as const).map((kind) => (
          <Card key={kind} title={kinds[kind].verb} icon={kind === 'reboot' ? 'restart' : icon}>
            <p>{kinds[kind].effect}</p>
            <Actions>
              <Button
                kind={kind === 'reboot' ? 'primary' : undefined}
                disabled={restriction !== null}
                onClick={() => ask(kind)}
              >
                {kinds[kind].verb}…
              </Button>
            </Actions>
          </Card>
        ))}
      </div>
      <Card title="Programs that hold up a shutdown">
        <List items={inhibitors} error={live.error} empty="None.">
          {({ who, why, mode }) => (
            <Row title={who} detail={why}>
              {mode === 'block' ? (
                <Badge tone="warning">Blocks it</Badge>
              ) : (
                <Badge>Delays it</Badge>
              )}
            </Row>
          )}
        </List>
      </Card>
      {asking && <Shutdown kind={asking} onClose={() => ask(undefined)} />}
    </>
  );
}

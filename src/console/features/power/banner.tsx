import { explain, useAction } from '../../lib/action.ts';
import { useBoard, useRole } from '../../lib/context.ts';
import { useEvents, useLive } from '../../lib/live.ts';
import { Banner, Countdown } from '../../ui/banner.tsx';
import { Button } from '../../ui/controls.tsx';

const detail = 'This page carries on when it is back.';

export const outages = {
  reboot: { title: 'The board is rebooting.', detail },
  poweroff: {
    title: 'The board is powering off.',
    detail: 'This page carries on when it is switched on again.',
  },
  unknown: { title: 'The board is shutting down.', detail },
};

export function ShutdownBanner() {
  const { board, connection, outage, notify } = useBoard();
  const { data, atMs, reload } = useLive((client) => client.getPower(), { on: ['power'] });
  const action = useAction();
  const mayCancel = useRole('operator');
  useEvents((event) => {
    if (event.type === 'power.shutting-down') {
      const { action: kind } = event.data;
      connection.expectOutage(kind ? outages[kind] : (connection.state.outage ?? outages.unknown));
    } else if (event.type === 'power.failed') {
      connection.expectOutage(null);
      notify(`The ${event.data.action} did not happen. ${event.data.detail}`);
    }
  });
  if (!data?.scheduled || outage) return null;
  const cancel = (): void => action.run(() => board.cancelShutdown().then(reload));
  return (
    <Banner
      tone="warning"
      lead={<Countdown seconds={data.scheduled.secondsLeft} sinceMs={atMs} />}
      title={`A ${data.scheduled.action} is scheduled.`}
      detail={action.error ? explain(action.error) : undefined}
    >
      {mayCancel && (
        <Button busy={action.busy} onClick={cancel}>
          Cancel it
        </Button>
      )}
    </Banner>
  );
}

import { useEffect, useRef } from 'preact/hooks';
import { explain, useAction } from '../lib/action.ts';
import { useBoard, useFacts, useRole } from '../lib/context.ts';
import { useEvents, useLive } from '../lib/live.ts';
import { Banner, Countdown } from '../ui/banner.tsx';
import { Button } from '../ui/controls.tsx';

const shutdownTexts = {
  reboot: ['The board is rebooting.', 'This page carries on when it is back.'],
  poweroff: ['The board is powering off.', 'This page carries on when it is switched on again.'],
  unknown: ['The board is shutting down.', 'This page carries on when it is back.'],
} as const;

export function ConnectionBanner() {
  const { link, cause, shutdown, notify } = useBoard();
  const bootId = useFacts().system?.bootId;
  const knownBootId = useRef(bootId);
  useEffect(() => {
    if (knownBootId.current && bootId && knownBootId.current !== bootId) {
      notify('The board has restarted.');
    }
    knownBootId.current = bootId ?? knownBootId.current;
  }, [bootId]);

  const spinner = <span class="spinner" />;
  if (shutdown) {
    const [title, detail] = shutdownTexts[shutdown];
    return <Banner tone="warning" lead={spinner} title={title} detail={detail} />;
  }
  if (link === 'online') return null;
  const detail = cause ?? 'Reconnecting. What you see may be out of date.';
  return <Banner tone="bad" lead={spinner} title="No connection to the board." detail={detail} />;
}

export function ShutdownBanner() {
  const { board, shutdown, notify } = useBoard();
  const { data, atMs, reload } = useLive((client) => client.getPower(), { on: ['power'] });
  const action = useAction();
  const mayCancel = useRole('operator');
  useEvents((event) => {
    if (event.type !== 'power.failed') return;
    notify(`The ${event.data.action} did not happen. ${event.data.detail}`);
  });
  if (!data?.scheduled || shutdown) return null;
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

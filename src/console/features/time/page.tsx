import { useState } from 'preact/hooks';
import type { Schemas } from '../../../client/index.ts';
import { splitList } from '../../../common/format.ts';
import { explain, FieldError, useAction, useFields } from '../../lib/action.ts';
import { useBoard, useRestriction } from '../../lib/context.ts';
import { formatSpan } from '../../lib/format.ts';
import { useLive, useNow } from '../../lib/live.ts';
import { Actions, Badge, Card, Failure, Loaded, Restriction } from '../../ui/content.tsx';
import { Button, Field, Form, Switch } from '../../ui/controls.tsx';
import { FormDialog } from '../../ui/dialog.tsx';

type Time = Schemas['Time'];

interface Props {
  time: Time;
  isLocked: boolean;
}

const AGREES_WITHIN_SECONDS = 3;
const deviceZone = Intl.DateTimeFormat().resolvedOptions().timeZone;

function ClockFace({ aheadMs, time }: { aheadMs: number; time: Time }) {
  // By the board's own offset, since its zone may have no name, or one that this browser lacks.
  const now = new Date(useNow() + aheadMs + (time.utcOffsetSeconds ?? 0) * 1000);
  const zone = time.utcOffsetSeconds === null ? 'UTC' : (time.timezone ?? 'Unnamed zone');
  return (
    <div>
      <p class="large-digits">
        {now.toLocaleTimeString([], { timeZone: 'UTC', hourCycle: 'h23' })}
      </p>
      <p>{`${now.toLocaleDateString([], { timeZone: 'UTC', dateStyle: 'full' })} · ${zone}`}</p>
    </div>
  );
}

function ManualClockDialog({ time, onClose }: { time: Time; onClose: () => void }) {
  const { board, notify } = useBoard();
  const [values, bind] = useFields({ time: '' });
  const set = async (): Promise<void> => {
    const date = new Date(values.time);
    if (Number.isNaN(date.getTime())) throw new FieldError({ time: 'needs a whole date and time' });
    await board.updateTime({ time: date.toISOString(), ntp: time.ntp ? false : undefined });
    notify('The clock is set.');
  };
  return (
    <FormDialog
      title="Set the clock by hand"
      submit="Set the clock"
      onSubmit={set}
      onClose={onClose}
    >
      <Field
        label="Date and time"
        type="datetime-local"
        hint={`In this device's zone, ${deviceZone}.${time.ntp ? ' Network time will be switched off.' : ''}`}
        {...bind('time')}
      />
    </FormDialog>
  );
}

function Clock({ time, isLocked, atMs }: Props & { atMs: number }) {
  const { board, notify } = useBoard();
  const action = useAction();
  const [isByHand, setByHand] = useState(false);
  const aheadMs = Date.parse(time.time) - atMs;
  const agrees = Math.abs(aheadMs) < AGREES_WITHIN_SECONDS * 1000;
  const hasServerTime = time.ntp && time.synchronized;

  const copyDevice = async (): Promise<void> => {
    if (!(hasServerTime && agrees)) {
      await board.updateTime({ ntp: time.ntp ? false : undefined, time: new Date().toISOString() });
      // No server has answered yet. One may later, and the board should still ask.
      if (time.ntp && !hasServerTime) await board.updateTime({ ntp: true });
    }
    await board.updateTime({ timezone: deviceZone }).catch((error: unknown) => {
      throw new Error(
        `The clock is right, but the zone ${deviceZone} was not set. ${explain(error)}`,
      );
    });
    notify("The board has this device's time and zone.");
  };
  const comparison = agrees ? (
    <Badge tone="good">Agrees with this device</Badge>
  ) : (
    <Badge tone="warning">
      {formatSpan(aheadMs / 1000)} {aheadMs > 0 ? 'ahead' : 'behind'}
    </Badge>
  );
  return (
    <Card title="The board's clock" aside={comparison}>
      <ClockFace aheadMs={aheadMs} time={time} />
      <Failure error={action.error} />
      <Actions>
        <Button
          kind="primary"
          busy={action.busy}
          disabled={isLocked}
          onClick={() => action.run(copyDevice)}
        >
          Use this device's time and zone
        </Button>
        <Button disabled={isLocked} onClick={() => setByHand(true)}>
          Set by hand
        </Button>
      </Actions>
      <small>
        This device is in {deviceZone}.
        {hasServerTime &&
          !agrees &&
          ' The time server disagrees with it, so using its time switches network time off.'}
      </small>
      {isByHand && <ManualClockDialog time={time} onClose={() => setByHand(false)} />}
    </Card>
  );
}

/** A setting that follows the board until something is typed, and again once that is saved. */
function useDraft(name: string, current: string) {
  const [draft, setDraft] = useState<string>();
  return [{ name, value: draft ?? current, onValue: setDraft }, () => setDraft(undefined)] as const;
}

function Zone({ time, isLocked }: Props) {
  const { board, notify } = useBoard();
  const zones = useLive((client) => client.listTimeZones()).data?.items;
  const [field, clearDraft] = useDraft('timezone', time.timezone ?? '');
  const save = async (): Promise<void> => {
    const { timezone } = await board.updateTime({ timezone: field.value });
    clearDraft();
    notify(`The time zone is ${timezone ?? field.value}.`);
  };
  return (
    <Card title="Zone">
      <Form submit="Save the zone" disabled={isLocked} onSubmit={save}>
        <Field label="Time zone" hint="Such as Europe/Berlin" suggestions={zones} {...field} />
      </Form>
    </Card>
  );
}

function NetworkTime({ time, isLocked }: Props) {
  const { board, notify } = useBoard();
  const switching = useAction();
  const [field, clearDraft] = useDraft('ntpServers', time.ntpServers?.join(', ') ?? '');
  const save = async (): Promise<void> => {
    await board.updateTime({ ntpServers: splitList(field.value) });
    clearDraft();
    notify('The time servers are saved.');
  };
  const state = time.synchronized ? 'Synchronized' : 'No server has answered yet';
  const isOff = isLocked || !time.canNtp;
  const otherClient = time.ntpClient === 'systemd-timesyncd.service' ? null : time.ntpClient;
  return (
    <Card title="Network time">
      <Restriction reason={time.canNtp ? null : 'This board has no NTP client installed.'} />
      <Switch
        label="Set the clock from the network"
        hint={time.ntp ? state : 'Off'}
        on={time.ntp}
        disabled={isOff}
        onSwitch={(ntp) => switching.run(() => board.updateTime({ ntp }))}
      />
      <Failure error={switching.error} />
      <Restriction
        reason={otherClient && `The time servers are in the settings of ${otherClient}.`}
      />
      <Form submit="Save the servers" disabled={isOff || otherClient !== null} onSubmit={save}>
        <Field
          label="Time servers"
          hint="Separate them with commas; empty means the image's own"
          {...field}
        />
      </Form>
    </Card>
  );
}

export function TimePage() {
  // No event tells that the clock has become synchronized.
  const live = useLive((board) => board.getTime(), { on: ['time'], everyMs: 15_000 });
  const restriction = useRestriction('Setting the time', 'operator', 'time');
  const isLocked = restriction !== null;
  return (
    <>
      <Restriction reason={restriction} />
      <Loaded live={live}>
        {(time) => (
          <>
            <Clock time={time} isLocked={isLocked} atMs={live.atMs} />
            <div class="grid">
              <Zone time={time} isLocked={isLocked} />
              <NetworkTime time={time} isLocked={isLocked} />
            </div>
          </>
        )}
      </Loaded>
    </>
  );
}

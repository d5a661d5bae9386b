import type { Input, Schemas } from '../../../client/index.ts';
import { splitList } from '../../../common/format.ts';
import { command, type Commands } from '../../command.ts';
import type { Context } from '../../context.ts';
import { Failure } from '../../failure.ts';
import type { Feature } from '../../feature.ts';
import { type Cell, styled } from '../../output.ts';
import { argument, flag, fromBoard, many, optional } from '../../parameters.ts';
import { formatSpan, formatTime, yesNo } from '../../text.ts';
import { onOff, signedDuration } from '../../values.ts';

const MAX_DELAY_SECONDS = 15;

const NOTABLE_DRIFT_SECONDS = 60;

function clockWarning({ time }: Schemas['Time']): Cell {
  const ahead = (Date.parse(time) - Date.now()) / 1000;
  if (Math.abs(ahead) < NOTABLE_DRIFT_SECONDS) return null;
  const side = ahead > 0 ? 'ahead of' : 'behind';
  return styled('yellow', `${formatSpan(ahead)} ${side} this computer`);
}

function localTime({ time, utcOffsetSeconds }: Schemas['Time']): string | null {
  // An older agent does not send it.
  if (typeof utcOffsetSeconds !== 'number') return null;
  const shifted = new Date(Date.parse(time) + utcOffsetSeconds * 1000).toISOString();
  const minutes = Math.round(Math.abs(utcOffsetSeconds) / 60);
  const digits = String(Math.floor(minutes / 60) * 100 + (minutes % 60)).padStart(4, '0');
  return `${shifted.slice(0, 19).replace('T', ' ')} ${utcOffsetSeconds < 0 ? '-' : '+'}${digits}`;
}

async function show({ out }: Context, reading: Promise<Schemas['Time']>): Promise<void> {
  out.resultFields(await out.progress('Waiting for the board', reading), (time) => [
    ['Local time', localTime(time)],
    ['Universal time', formatTime(time.time)],
    ['Clock', clockWarning(time)],
    ['RTC time', time.rtcTime && formatTime(time.rtcTime).replace(' UTC', '')],
    ['Time zone', time.timezone ?? 'unknown'],
    ['Synchronized', yesNo(time.synchronized)],
    ['NTP', time.canNtp ? (time.ntp ? 'on' : 'off') : 'not installed'],
    ['NTP client', time.ntpClient],
    ['NTP servers', time.ntpServers],
    ['RTC in local TZ', yesNo(time.localRtc)],
  ]);
}

const update = (context: Context, patch: Input<'updateTime'>) =>
  show(context, context.board.updateTime(patch));
/** A request that was held up, as by a broker's outage, has set a time that is past. */
async function setToNow({ board }: Context): Promise<Schemas['Time']> {
  for (let attempt = 0; attempt < 2; attempt++) {
    const sentMs = performance.now();
    const state = await board.updateTime({ time: new Date().toISOString() });
    if (performance.now() - sentMs < MAX_DELAY_SECONDS * 1000) return state;
  }
  const detail = `The board took over ${MAX_DELAY_SECONDS} s to answer, so its clock may be that far behind.`;
  throw new Failure('failed', detail, ['See "boardctl time", and correct it with "time adjust".']);
}

const clockOptions = { noNtp: flag('switch NTP off first') };
const ntpFor = (noNtp: boolean) => (noNtp ? false : undefined);
const zones = fromBoard(async (board) => (await board.listTimeZones()).items);

const timeCommands: Commands = {
  'status|show': command('The clock, the zone and NTP', {}, (context) =>
    show(context, context.board.getTime()),
  ),
  'set|set-time': command(
    'Set the clock',
    {
      time: many(argument('"now" for this computer\'s time, or such as 2030-01-31T12:00:00Z')),
      ...clockOptions,
    },
    async (context, { time, noNtp }) => {
      const typed = time.join(' ');
      if (!/^now$/i.test(typed)) return update(context, { time: typed, ntp: ntpFor(noNtp) });
      // Apart, since a slow board takes seconds over it, and "now" would be stale by then.
      await (noNtp ? context.board.updateTime({ ntp: false }) : context.board.getTime());
      return show(context, setToNow(context));
    },
  ),
  adjust: command(
    'Move the clock',
    {
      span: argument('such as 90, -90 or +5min; write -- before -5min', { parse: signedDuration }),
      ...clockOptions,
    },
    (context, values) => update(context, { adjustSeconds: values.span, ntp: ntpFor(values.noNtp) }),
  ),
  'set-from-rtc': command('Load the clock from the RTC', clockOptions, (context, { noNtp }) =>
    update(context, { setClockFromRtc: true, ntp: ntpFor(noNtp) }),
  ),
  'set-zone|set-timezone': command(
    'Set the time zone',
    { zone: argument('such as Europe/Berlin', { complete: zones }) },
    (context, { zone }) => update(context, { timezone: zone }),
  ),
  'list-zones|list-timezones': command('List the time zones', {}, async ({ board, out }) => {
    const list = await board.listTimeZones();
    out.resultText(list, list.items);
  }),
  'set-ntp': command(
    'Switch NTP',
    { state: argument('NTP', { parse: onOff }) },
    (context, { state }) => update(context, { ntp: state }),
  ),
  'set-ntp-servers': command(
    'Set the NTP servers',
    { server: optional(many(argument("names or addresses; none returns to the image's own"))) },
    (context, { server = [] }) => update(context, { ntpServers: server.flatMap(splitList) }),
  ),
  'set-local-rtc': command(
    'Whether the RTC keeps local time',
    { state: argument('local time', { parse: onOff }) },
    (context, { state }) => update(context, { localRtc: state }),
  ),
};

export const time: Feature = {
  order: 50,
  commands: { time: { summary: 'The clock, the time zone and NTP', commands: timeCommands } },
  async status(board, tryRead) {
    const state = await tryRead('time', board.getTime());
    return {
      json: { time: state },
      fields: [
        [
          'Time',
          state && `${formatTime(state.time)}, ${state.synchronized ? '' : 'not '}synchronized`,
        ],
        ['Clock', state && clockWarning(state)],
        ['Time zone', state?.timezone],
      ],
    };
  },
  advice: { ntp_active: 'Add --no-ntp to switch NTP off first.' },
  ports: { readBoardClock: async (board) => Date.parse((await board.getTime()).time) },
};

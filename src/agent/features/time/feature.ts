import * as z from 'zod';
import { Polkit1 } from '../../bus/polkit1.ts';
import { Systemd1 } from '../../bus/systemd1.ts';
import { route } from '../../core/route.ts';
import { listOf } from '../../core/validation.ts';
import type { Feature, FeatureContext } from '../../registry/feature.ts';
import { metric } from '../../registry/metrics.ts';
import { checkTime } from './checks.ts';
import { DROP_IN_FOLDER } from './privileged.ts';
import { type timeEvents, timePatch, timeSchema } from './schemas.ts';
import { Time } from './time.ts';
import { Timedate1, Timesync1 } from './timedate1.ts';

export function createFeature(context: FeatureContext<typeof timeEvents>): Feature {
  const { bus } = context;
  const timedate1 = new Timedate1(bus);
  const polkit1 = new Polkit1(bus);
  const daemons = { timedate1, timesync1: new Timesync1(bus), systemd1: new Systemd1(bus) };
  const time = new Time(context, daemons);
  return {
    routes: [
      route({
        method: 'GET',
        path: '/v1/time',
        role: 'viewer',
        operationId: 'getTime',
        summary: 'The clock, time zone, NTP and RTC',
        response: timeSchema,
        forClockRepair: true,
        handle: () => time.read(),
      }),
      route({
        method: 'PATCH',
        path: '/v1/time',
        role: 'operator',
        operationId: 'updateTime',
        summary: 'Set the clock, time zone, NTP or RTC mode',
        body: timePatch,
        response: timeSchema,
        forClockRepair: true,
        handle: ({ body }, { callerLeft }) => time.update(body, callerLeft),
      }),
      route({
        method: 'GET',
        path: '/v1/time/zones',
        role: 'viewer',
        operationId: 'listTimeZones',
        summary: 'The time zones installed on this board',
        response: listOf(z.string()),
        handle: async () => ({ items: await time.zones.list() }),
      }),
    ],
    start: time.start.bind(time),
    async assertUsable() {
      await timedate1.ping();
      await polkit1.assertAuthorized('org.freedesktop.timedate1.set-time');
    },
    daemonChecks: { time: (board) => checkTime(board, timedate1) },
    folders: () => Promise.resolve([[DROP_IN_FOLDER, 'NTP servers']]),
    async metrics() {
      const state = await time.read();
      const seconds = Date.parse(state.time) / 1000;
      return [
        metric('board_time_seconds', "The board's clock, since 1970.", seconds),
        metric('board_ntp_enabled', 'Whether NTP is on.', state.ntp),
        metric('board_time_synchronized', 'Whether the clock is synchronized.', state.synchronized),
      ];
    },
    isClockSynchronized: () => time.isSynchronized(),
  };
}

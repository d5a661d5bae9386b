import { Polkit1 } from '../../bus/polkit1.ts';
import { Systemd1 } from '../../bus/systemd1.ts';
import type { Feature, FeatureContext } from '../../registry/feature.ts';
import { metric } from '../../registry/metrics.ts';
import { checkTime } from './checks.ts';
import { timeRoutes } from './routes.ts';
import type { timeEvents } from './schemas.ts';
import { Time } from './time.ts';
import { Timedate1, Timesync1 } from './timedate1.ts';

export function createFeature(context: FeatureContext<typeof timeEvents>): Feature {
  const { bus } = context;
  const timedate1 = new Timedate1(bus);
  const time = new Time(context, {
    timedate1,
    timesync1: new Timesync1(bus),
    systemd1: new Systemd1(bus),
    polkit1: new Polkit1(bus),
  });
  return {
    routes: timeRoutes(time),
    start: time.start.bind(time),
    assertUsable: () => time.assertUsable(),
    daemonChecks: { time: (board) => checkTime(board, timedate1) },
    folders: () => Promise.resolve([['/etc/systemd/timesyncd.conf.d', 'NTP servers']]),
    async metrics() {
      const state = await time.read();
      return [
        metric(
          'board_time_seconds',
          "The board's clock, since 1970.",
          Date.parse(state.time) / 1000,
        ),
        metric('board_ntp_enabled', 'Whether NTP is on.', state.ntp),
        metric('board_time_synchronized', 'Whether the clock is synchronized.', state.synchronized),
      ];
    },
    isClockSynchronized: () => time.isSynchronized(),
  };
}

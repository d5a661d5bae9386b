import * as z from 'zod';
import type { BusAccess } from '../../bus/bus.ts';
import { Daemon } from '../../bus/daemon.ts';
import { dictionary } from '../../bus/values.ts';
import type { Unsubscribe } from '../../core/listeners.ts';
import { nullOn, type ErrorCode } from '../../core/errors.ts';

const NAME = 'org.freedesktop.timedate1';
const OBJECT = { path: '/org/freedesktop/timedate1', interface: NAME };
// SetNTP reloads systemd before it answers.
const SET_NTP_DEADLINE_MS = 60_000;

const errors: Record<string, ErrorCode> = {
  'org.freedesktop.timedate1.AutomaticTimeSyncEnabled': 'ntp_active',
  'org.freedesktop.timedate1.NoNTPSupport': 'unsupported',
};

export class Timedate1 extends Daemon {
  constructor(bus: BusAccess) {
    super(bus, { name: NAME, label: 'systemd-timedated', autoStart: true, errors });
  }

  /** Read singly, since an unreadable RTC fails the whole of GetAll. */
  async properties() {
    const flag = (name: string): Promise<boolean> => this.get(OBJECT, name, z.boolean());
    const [LocalRTC, CanNTP, NTP, NTPSynchronized, RTCTimeUSec, TimeUSec] = await Promise.all([
      flag('LocalRTC'),
      flag('CanNTP'),
      flag('NTP'),
      flag('NTPSynchronized'),
      // The error is whichever errno the RTC's driver gave.
      this.get(OBJECT, 'RTCTimeUSec', z.bigint()).catch(() => 0n),
      this.time(),
    ]);
    return { LocalRTC, CanNTP, NTP, NTPSynchronized, RTCTimeUSec, TimeUSec };
  }

  /** In microseconds. */
  time(): Promise<bigint> {
    return this.get(OBJECT, 'TimeUSec', z.bigint());
  }

  listTimezones(): Promise<string[]> {
    return this.ask(OBJECT, 'ListTimezones', z.array(z.string()));
  }

  async setTime(microseconds: bigint, relative: boolean): Promise<void> {
    await this.call(OBJECT, 'SetTime', { signature: 'xbb', body: [microseconds, relative, false] });
  }

  async setTimezone(zone: string): Promise<void> {
    await this.call(OBJECT, 'SetTimezone', { signature: 'sb', body: [zone, false] });
  }

  async setLocalRTC(local: boolean, fixSystem: boolean): Promise<void> {
    await this.call(OBJECT, 'SetLocalRTC', { signature: 'bbb', body: [local, fixSystem, false] });
  }

  /** Answers before the NTP client has started or stopped; a change of `NTP` marks the end. */
  async setNTP(enabled: boolean): Promise<void> {
    const args = { signature: 'bb', body: [enabled, false], deadlineMs: SET_NTP_DEADLINE_MS };
    await this.call(OBJECT, 'SetNTP', args);
  }

  onChanged(listener: (changed: { NTP?: boolean }) => void): Unsubscribe {
    return this.onPropertiesChanged(OBJECT, dictionary({ NTP: z.boolean().optional() }), listener);
  }
}

const TIMESYNC = 'org.freedesktop.timesync1';

export class Timesync1 extends Daemon {
  constructor(bus: BusAccess) {
    super(bus, { name: TIMESYNC, label: 'systemd-timesyncd', autoStart: false });
  }

  /** The servers that it read from its files, or null while it is not running. */
  async systemNTPServers(): Promise<string[] | null> {
    if (!this.running) return null;
    const manager = { path: '/org/freedesktop/timesync1', interface: `${TIMESYNC}.Manager` };
    return this.get(manager, 'SystemNTPServers', z.array(z.string())).catch(
      nullOn('service_unavailable'),
    );
  }
}

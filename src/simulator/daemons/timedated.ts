import { listSetting, readWithDropIns } from '../../core/systemd-config.ts';
import type { Disk } from '../disk.ts';
import { type BusObject, Refusal, StandIn, standardRefusal } from '../stand-in.ts';
import type { Systemd } from './systemd.ts';

const NAME = 'org.freedesktop.timedate1';
const ROOT = '/org/freedesktop/timedate1';
export const TIMESYNCD_UNIT = 'systemd-timesyncd.service';

export class Timedated extends StandIn {
  zone = 'UTC';
  localRtc = false;
  rtc: 'present' | 'absent' | 'unreadable' = 'present';
  /** How far the board's clock is from this computer's, which is never touched. */
  offsetMs = 0;
  private readonly zones = [...new Set(['UTC', ...Intl.supportedValuesOf('timeZone')])].sort();
  private ntpJobPending = false;

  constructor(
    address: string,
    private readonly disk: Disk,
    private readonly systemd: Systemd,
  ) {
    super(NAME, address);
    for (const zone of this.zones) disk.write(`/usr/share/zoneinfo/${zone}`, '');
    this.setZone('UTC');
    systemd.unitRunning.add((name, running) => {
      if (name === TIMESYNCD_UNIT && running) this.offsetMs = 0;
    });
  }

  get ntp(): boolean {
    return this.ntpJobPending || this.systemd.isActive(TIMESYNCD_UNIT);
  }

  setZone(zone: string): void {
    if (!this.disk.has(`/usr/share/zoneinfo/${zone}`)) {
      throw standardRefusal('InvalidArgs', `Invalid or not installed time zone '${zone}'`);
    }
    this.zone = zone;
    this.disk.link('/etc/localtime', `../usr/share/zoneinfo/${zone}`);
    this.announce(ROOT, NAME, 'Timezone');
  }

  /** Like the real one, it answers before the job has ended, and reads as on until then. */
  setNtp(enabled: boolean): void {
    this.ntpJobPending = true;
    this.systemd.setEnabled(TIMESYNCD_UNIT, enabled);
    this.systemd.queue(enabled ? 'start' : 'stop', TIMESYNCD_UNIT, () => {
      this.ntpJobPending = false;
      this.announce(ROOT, NAME, 'NTP');
    });
  }

  protected objectAt(path: string): BusObject | undefined {
    if (path !== ROOT) return undefined;
    const now = BigInt(Math.round(Date.now() + this.offsetMs)) * 1000n;
    const readRtc = (): bigint => {
      if (this.rtc === 'unreadable') throw standardRefusal('InvalidArgs', 'Failed to read RTC');
      return this.rtc === 'absent' ? 0n : now - (now % 1_000_000n);
    };
    const setTime = (microseconds: bigint, relative: boolean): void => {
      if (this.ntp) {
        throw new Refusal(`${NAME}.AutomaticTimeSyncEnabled`, 'Automatic time sync is enabled');
      }
      this.offsetMs = Number(microseconds) / 1000 + (relative ? this.offsetMs : -Date.now());
    };
    const setLocalRtc = (local: boolean): void => {
      this.localRtc = local;
      this.announce(ROOT, NAME, 'LocalRTC');
    };
    return {
      [NAME]: {
        properties: {
          Timezone: ['s', this.zone],
          LocalRTC: ['b', this.localRtc],
          CanNTP: ['b', this.systemd.units.has(TIMESYNCD_UNIT)],
          NTP: ['b', this.ntp],
          NTPSynchronized: ['b', this.systemd.isActive(TIMESYNCD_UNIT)],
          TimeUSec: ['t', now],
          RTCTimeUSec: ['t', readRtc],
        },
        methods: {
          ListTimezones: ['as', () => this.zones],
          SetTime: ['', setTime],
          SetTimezone: ['', this.setZone.bind(this)],
          SetLocalRTC: ['', setLocalRtc],
          SetNTP: ['', this.setNtp.bind(this)],
        },
      },
    };
  }
}

export class Timesyncd extends StandIn {
  servers: string[] = [];

  constructor(
    address: string,
    private readonly disk: Disk,
  ) {
    super('org.freedesktop.timesync1', address);
  }

  override async start(): Promise<void> {
    const sections = await readWithDropIns(this.disk.root, 'timesyncd.conf');
    this.servers = listSetting(sections, 'Time', 'NTP');
    await super.start();
  }

  protected objectAt(): BusObject {
    return { [`${this.name}.Manager`]: { properties: { SystemNTPServers: ['as', this.servers] } } };
  }
}

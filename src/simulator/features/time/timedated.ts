import { listSetting, readWithDropIns } from '../../../agent/core/systemd-config.ts';
import type { Disk } from '../../disk.ts';
import { type BusObject, Refusal, StandIn, standardRefusal } from '../../stand-in.ts';
import type { Systemd } from '../../systemd.ts';

const NAME = 'org.freedesktop.timedate1';
const ROOT = '/org/freedesktop/timedate1';
export const TIMESYNCD_UNIT = 'systemd-timesyncd.service';

// From systemd 258, the clock cannot be set to before this.
const BUILT_AT_MS = Date.UTC(2000, 0);

/** A zone file that has one offset for all time. */
export function zoneFile(offsetSeconds = 0): string {
  const counts = [0, 0, 0, 0, 1, 1].map((count) => `\0\0\0${String.fromCharCode(count)}`);
  const block = `TZif2${'\0'.repeat(15)}${counts.join('')}${'\0'.repeat(7)}`;
  return `${block}${block}\nSIM${offsetSeconds > 0 ? '-' : ''}0:0:${Math.abs(offsetSeconds)}`;
}

/** A Node without ICU knows no zones, so the board then has only these, on standard time. */
const FEW_ZONES: Record<string, number> = {
  'America/Lima': -5 * 3600,
  'America/New_York': -5 * 3600,
  'Asia/Tokyo': 9 * 3600,
  'Europe/Berlin': 3600,
  'Europe/Lisbon': 0,
  'Europe/Paris': 3600,
};
const hasIcu = typeof Intl === 'object';

function offsetOf(timeZone: string, atMs: number): number {
  if (!hasIcu) return FEW_ZONES[timeZone] ?? 0;
  const text = new Date(atMs).toLocaleString('en', { timeZone, timeZoneName: 'longOffset' });
  const [, sign, hours = 0, minutes = 0] = /GMT([+-])(\d+):(\d+)/.exec(text) ?? [];
  return (sign === '-' ? -60 : 60) * (Number(hours) * 60 + Number(minutes));
}

/** As on Yocto, it knows no NTP client but timesyncd. */
export class Timedated extends StandIn {
  zone = 'UTC';
  localRtc = false;
  rtc: 'present' | 'absent' | 'unreadable' = 'present';
  /** How far the board's clock is from this computer's, which is never touched. */
  offsetMs = 0;
  private readonly zones = [
    ...new Set(['UTC', ...(hasIcu ? Intl.supportedValuesOf('timeZone') : Object.keys(FEW_ZONES))]),
  ].sort();
  private ntpJobPending = false;

  constructor(
    address: string,
    private readonly disk: Disk,
    private readonly systemd: Systemd,
  ) {
    super(NAME, address);
    for (const zone of this.zones) disk.write(`/usr/share/zoneinfo/${zone}`, zoneFile());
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
    this.updateZoneFile();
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

  /** Only for the zone in use, since working out hundreds of offsets would slow each start. */
  private updateZoneFile(): void {
    const offset = this.zone === 'UTC' ? 0 : offsetOf(this.zone, Date.now() + this.offsetMs);
    this.disk.write(`/usr/share/zoneinfo/${this.zone}`, zoneFile(offset));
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
      const offsetMs = Number(microseconds) / 1000 + (relative ? this.offsetMs : -Date.now());
      if (Date.now() + offsetMs < BUILT_AT_MS) {
        throw standardRefusal('InvalidArgs', 'The clock may not be set to before build time');
      }
      this.offsetMs = offsetMs;
      this.updateZoneFile();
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
          NTPSynchronized: [
            'b',
            [TIMESYNCD_UNIT, 'chronyd.service'].some((unit) => this.systemd.isActive(unit)),
          ],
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
  private stops = 0;

  constructor(
    address: string,
    private readonly disk: Disk,
  ) {
    super('org.freedesktop.timesync1', address);
  }

  override async start(): Promise<void> {
    const { stops } = this;
    const sections = await readWithDropIns(this.disk.root, 'timesyncd.conf');
    // A process that was stopped meanwhile does not come to serve what it had read.
    if (stops !== this.stops) return;
    this.servers = listSetting(sections, 'Time', 'NTP');
    await super.start();
  }

  override stop(): void {
    this.stops++;
    super.stop();
  }

  protected objectAt(): BusObject {
    return { [`${this.name}.Manager`]: { properties: { SystemNTPServers: ['as', this.servers] } } };
  }
}

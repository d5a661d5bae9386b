import { join } from 'node:path';
import { Refresher, TaskQueue, within } from '../../core/async.ts';
import { monotonicMs, timeFromMicroseconds } from '../../core/clock.ts';
import { AgentError, assertApplied, invalidRequest } from '../../core/errors.ts';
import { type Feature, type FeatureContext, logRefreshFailure } from '../../core/feature.ts';
import { exists } from '../../core/files.ts';
import { listSetting, readWithDropIns } from '../../core/systemd-config.ts';
import type { Polkit1 } from '../../daemons/polkit1.ts';
import type { Timedate1, Timesync1 } from '../../daemons/timedate1.ts';
import { NTP_OFF_FILE, setNtpServers, switchNtp } from './privileged.ts';
import { clockFields, isSettable, type TimePatch, timeSchema, type TimeState } from './schemas.ts';
import { storablePart, switchesNtpByFile, syncTimeSettings } from './storage.ts';
import { Zones } from './zones.ts';

const NTP_JOB_DEADLINE_MS = 30_000;
const SMALLEST_STEP_MS = 500;

/** Constant until the clock is set. */
function wallClockOffset(): number {
  return Date.now() - monotonicMs();
}

export class Time implements Feature {
  readonly zones: Zones;
  private readonly queue = new TaskQueue();
  private readonly refresher: Refresher;
  private knownOffset = wallClockOffset();

  constructor(
    private readonly context: FeatureContext,
    private readonly daemons: { timedate1: Timedate1; timesync1: Timesync1; polkit1: Polkit1 },
  ) {
    this.zones = new Zones(context.platform.root, daemons.timedate1);
    const publish = context.hub.declare({ 'time.changed': timeSchema });
    // Queued, so that no event shows the middle of a change.
    const announce = async (): Promise<void> => {
      this.knownOffset = wallClockOffset();
      publish('time.changed', await this.read());
    };
    this.refresher = new Refresher(
      () => this.queue.runAlways(announce),
      logRefreshFailure(context.log, 'the time settings'),
    );
  }

  start(): void {
    const changed = (): void => {
      this.refresher.mark();
    };
    this.daemons.timedate1.onChanged(changed);
    // timedated says nothing when systemctl starts or stops the NTP client, or when the clock is set.
    this.daemons.timesync1.ownerChanged.add(changed);
    this.context.hub.sampleWhileWatched(() => {
      if (Math.abs(wallClockOffset() - this.knownOffset) < SMALLEST_STEP_MS) return;
      this.knownOffset = wallClockOffset();
      changed();
    });
  }

  async assertUsable(): Promise<void> {
    await this.daemons.timedate1.ping();
    await this.daemons.polkit1.assertAuthorized('org.freedesktop.timedate1.set-time');
  }

  async read(): Promise<TimeState> {
    const ntpServers = await this.ntpServers();
    const zone = await this.zones.inForce();
    const properties = await this.daemons.timedate1.properties();
    return {
      time: new Date(Number(properties.TimeUSec / 1000n)).toISOString(),
      timezone: zone ?? (properties.Timezone || 'UTC'),
      ntp: properties.NTP,
      canNtp: properties.CanNTP,
      synchronized: properties.NTPSynchronized,
      ntpServers,
      localRtc: properties.LocalRTC,
      rtcTime: timeFromMicroseconds(properties.RTCTimeUSec),
    };
  }

  update(patch: TimePatch): Promise<TimeState> {
    const receivedAt = monotonicMs();
    return this.queue.run(async () => {
      const timezone =
        patch.timezone === undefined ? undefined : await this.zones.resolve(patch.timezone);
      const before = await this.read();
      this.assertPossible(patch, before);
      const storable = await storablePart(
        this.context.platform.root,
        { ...patch, timezone },
        before,
      );
      try {
        await this.apply(storable, before, receivedAt);
        await syncTimeSettings(this.context.platform.root, storable);
      } finally {
        if (Object.keys(patch).length > 0) this.refresher.mark();
      }
      const state = await this.read();
      const { ntp, localRtc } = patch;
      const ntpServers = patch.ntpServers?.length ? patch.ntpServers : undefined;
      assertApplied({ timezone, ntp, localRtc, ntpServers }, state);
      return state;
    });
  }

  private assertPossible(patch: TimePatch, before: TimeState): void {
    const clockField = clockFields.find((field) => patch[field] !== undefined);
    if (clockField && (patch.ntp ?? before.ntp)) {
      const detail = 'NTP is on and would undo this. Send "ntp": false in the same request.';
      throw new AgentError('ntp_active', detail, { [clockField]: 'cannot be set while NTP is on' });
    }
    if (patch.ntp && !before.canNtp) {
      throw new AgentError('unsupported', 'No NTP client is installed. Add systemd-timesyncd.');
    }
    if (patch.setClockFromRtc && before.rtcTime === null) {
      throw new AgentError('unsupported', 'The board has no RTC that can be read.');
    }
    if (patch.adjustSeconds && !isSettable(Date.parse(before.time) + patch.adjustSeconds * 1000)) {
      throw invalidRequest({ adjustSeconds: 'would move the clock before 1970 or past 2199' });
    }
  }

  private async apply(patch: TimePatch, before: TimeState, receivedAt: number): Promise<void> {
    const { timedate1 } = this.daemons;
    // First, because only the helper can tell whether this board supports it.
    if (patch.ntpServers)
      await this.context.helper.run(setNtpServers, { servers: patch.ntpServers });
    if (patch.timezone !== undefined) await timedate1.setTimezone(patch.timezone);
    if (patch.ntp !== undefined && before.canNtp) await this.setNtp(patch.ntp);
    if (patch.localRtc !== undefined || patch.setClockFromRtc) {
      await timedate1.setLocalRTC(patch.localRtc ?? before.localRtc, !!patch.setClockFromRtc);
    }
    if (patch.time !== undefined) {
      // The steps above can take seconds on a slow board.
      const now = patch.time + (monotonicMs() - receivedAt);
      await timedate1.setTime(BigInt(Math.round(now * 1000)), false);
    }
    if (patch.adjustSeconds) {
      await timedate1.setTime(BigInt(Math.round(patch.adjustSeconds * 1e6)), true);
    }
  }

  private async setNtp(enabled: boolean): Promise<void> {
    const { platform, helper } = this.context;
    // The file outlasts a remount of the root, and would keep timedated from starting the client.
    if (
      (await switchesNtpByFile(platform.root)) ||
      (await exists(join(platform.root, NTP_OFF_FILE)))
    ) {
      return helper.run(switchNtp, { enabled });
    }
    let jobEnded: (ended: true) => void = () => undefined;
    const ended = new Promise<true>((resolve) => (jobEnded = resolve));
    const unsubscribe = this.daemons.timedate1.onChanged(({ NTP }) => {
      if (NTP !== undefined) jobEnded(true);
    });
    try {
      await this.daemons.timedate1.setNTP(enabled);
      if (await within(NTP_JOB_DEADLINE_MS, ended)) return;
      throw new AgentError('timeout', `The NTP client has not ${enabled ? 'started' : 'stopped'}.`);
    } finally {
      unsubscribe();
    }
  }

  private async ntpServers(): Promise<string[]> {
    const inUse = await this.daemons.timesync1.systemNTPServers();
    if (inUse) return inUse;
    const sections = await readWithDropIns(this.context.platform.root, 'timesyncd.conf');
    return listSetting(sections, 'Time', 'NTP');
  }
}

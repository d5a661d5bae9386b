import { within } from '../../core/async.ts';
import { Refresher } from '../../core/refresher.ts';
import { TaskQueue } from '../../core/task-queue.ts';
import { monotonicMs, timeFromMicroseconds } from '../../core/clock.ts';
import { AgentError, assertApplied, hasCode, invalidRequest } from '../../core/errors.ts';
import { logRefreshFailure } from '../../core/refresh.ts';
import type { FeatureContext } from '../../registry/feature.ts';
import { allOrNothing, type OnFailure } from '../../core/undo.ts';
import type { NtpClients } from './ntp-clients.ts';
import { isPlainLink, LOCALTIME, zoneLinkPath, readLocalZone } from './localtime.ts';
import { isOtherClient, Ntp, type NtpDaemons } from './ntp.ts';
import { setZoneLink } from './privileged.ts';
import {
  clockFields,
  isSettable,
  type timeEvents,
  type TimePatch,
  type TimeState,
} from './schemas.ts';
import { storablePart, syncTimeSettings } from './storage.ts';
import { Zones } from './zones.ts';

const SMALLEST_STEP_MS = 500;
// Within the five seconds that the metrics give each source.
const NTP_CLIENT_DEADLINE_MS = 4000;

/** Constant until the clock is set. */
function wallClockOffset(): number {
  return Date.now() - monotonicMs();
}

export class Time {
  readonly zones: Zones;
  private readonly ntp: Ntp;
  private readonly queue = new TaskQueue();
  private readonly refresher: Refresher;
  private knownOffset = wallClockOffset();

  constructor(
    private readonly context: FeatureContext<typeof timeEvents>,
    private readonly daemons: NtpDaemons,
  ) {
    this.zones = new Zones(context.platform.root, daemons.timedate1);
    this.ntp = new Ntp(context, daemons);
    // Queued, so that no event shows the middle of a change.
    const announce = async (): Promise<void> => {
      this.knownOffset = wallClockOffset();
      context.publish('time.changed', await this.read());
      context.board.clockChanged.emit();
    };
    this.refresher = new Refresher(
      () => this.queue.runAlways(announce),
      logRefreshFailure(context.log, 'the time settings'),
    );
  }

  start(): void {
    const changed = (): void => this.refresher.mark();
    this.daemons.timedate1.onChanged(changed);
    this.ntp.onStartOrStop(changed);
    // timedated says nothing when the clock is set.
    this.context.scope.listen(this.context.hub.eachSecondWhileWatched, () => {
      if (Math.abs(wallClockOffset() - this.knownOffset) < SMALLEST_STEP_MS) return;
      this.knownOffset = wallClockOffset();
      changed();
    });
  }

  /** For a reader. While timedated knows that NTP is on, a frozen systemd costs only the client's name. */
  async read(): Promise<TimeState> {
    const asking = this.ntp.clients();
    const clients = await within(NTP_CLIENT_DEADLINE_MS, asking);
    if (clients) return this.describe(clients);
    const state = await this.describe({ chosen: null, running: [] });
    return state.ntp ? { ...state, ntpServers: null } : this.describe(await asking);
  }

  /** For a change, which has to know the client. */
  private async readWhole(): Promise<TimeState> {
    return this.describe(await this.ntp.clients());
  }

  private async describe({ chosen, running }: Omit<NtpClients, 'installed'>): Promise<TimeState> {
    const ntpServers = await this.ntp.servers(chosen);
    const zone = await readLocalZone(this.context.platform.root);
    const properties = await this.daemons.timedate1.properties();
    const timeMs = Number(properties.TimeUSec / 1000n);
    return {
      time: new Date(timeMs).toISOString(),
      timezone: zone.name,
      utcOffsetSeconds: zone.offsetAt(timeMs),
      ntp: properties.NTP || running.length > 0,
      canNtp: properties.CanNTP || isOtherClient(chosen),
      ntpClient: chosen,
      synchronized: properties.NTPSynchronized,
      ntpServers,
      localRtc: properties.LocalRTC,
      rtcTime: timeFromMicroseconds(properties.RTCTimeUSec),
    };
  }

  /** Whether an NTP client runs and has set the clock. */
  async isSynchronized(): Promise<boolean> {
    const { NTP, NTPSynchronized } = await this.daemons.timedate1.properties();
    return NTPSynchronized && (NTP || (await this.ntp.clients()).running.length > 0);
  }

  update(typed: TimePatch, callerLeft?: Promise<void>): Promise<TimeState> {
    const { root } = this.context.platform;
    const receivedAt = monotonicMs();
    return this.queue.run(async () => {
      const timezone =
        typed.timezone === undefined ? undefined : await this.zones.resolve(typed.timezone);
      const patch = { ...typed, timezone };
      const before = await this.readWhole();
      this.assertPossible(patch, before);
      const storable = await storablePart(root, patch, before);
      return allOrNothing(async (onFailure) => {
        await this.apply(storable, before, receivedAt, onFailure);
        await syncTimeSettings(root, storable, before.ntpClient);
        const state = await this.readWhole();
        const { ntp, localRtc } = patch;
        // Where they cannot be read back, the helper's word stands.
        const ntpServers =
          patch.ntpServers?.length && state.ntpServers ? patch.ntpServers : undefined;
        assertApplied({ timezone, ntp, localRtc, ntpServers }, state);
        return state;
      }).finally(() => {
        if (Object.keys(typed).length > 0) this.refresher.mark();
      });
    }, callerLeft);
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
    if (patch.ntpServers?.length && isOtherClient(before.ntpClient)) {
      const detail = `ntpServers is for systemd-timesyncd, but this board's NTP client is ${before.ntpClient}. Name the servers in that one's own settings.`;
      throw new AgentError('unsupported', detail, { ntpServers: 'needs systemd-timesyncd' });
    }
    if (patch.setClockFromRtc && before.rtcTime === null) {
      throw new AgentError('unsupported', 'The board has no RTC that can be read.');
    }
    if (patch.adjustSeconds && !isSettable(Date.parse(before.time) + patch.adjustSeconds * 1000)) {
      throw invalidRequest({ adjustSeconds: 'would move the clock before 1970 or past 2199' });
    }
  }

  private async apply(
    patch: TimePatch,
    before: TimeState,
    receivedAt: number,
    onFailure: OnFailure,
  ): Promise<void> {
    const { timedate1 } = this.daemons;
    const { ntpServers, timezone, ntp, localRtc = before.localRtc } = patch;
    const { timezone: oldZone, ntpClient } = before;
    const setZone = await this.zoneSetter(patch, before);
    // First, because only the helper can tell whether this board supports it.
    if (ntpServers && !isOtherClient(ntpClient)) {
      const stored = await this.ntp.storedServers();
      await this.ntp.setServers(ntpServers);
      onFailure('ntpServers', () => this.ntp.setServers(stored));
    }
    const canUndoZone =
      oldZone !== null && (await isPlainLink(this.context.platform.root, oldZone));
    // The RTC's digits may be in the new zone. Otherwise, what cannot be put back comes last.
    const isZoneLast = !canUndoZone && !patch.setClockFromRtc;
    if (timezone !== undefined && !isZoneLast) {
      await setZone(timezone);
      if (oldZone !== null) onFailure('timezone', () => setZone(oldZone));
    }
    if (ntp !== undefined && before.canNtp) {
      await this.ntp.switch(ntpClient, ntp);
      if (ntp !== before.ntp) onFailure('ntp', () => this.ntp.switch(ntpClient, before.ntp));
    }
    if (patch.localRtc !== undefined || patch.setClockFromRtc) {
      await timedate1.setLocalRTC(localRtc, !!patch.setClockFromRtc);
      onFailure('localRtc', () => timedate1.setLocalRTC(before.localRtc, false));
    }
    if (patch.time !== undefined || patch.adjustSeconds)
      await this.setClock(patch, receivedAt, onFailure);
    if (timezone !== undefined && isZoneLast) await setZone(timezone);
  }

  private async setClock(
    { time, adjustSeconds = 0 }: TimePatch,
    receivedAt: number,
    onFailure: OnFailure,
  ): Promise<void> {
    const { timedate1 } = this.daemons;
    const microseconds = (value: number): bigint => BigInt(Math.round(value * 1000));
    const oldOffset = Number(await timedate1.time()) / 1000 - monotonicMs();
    const relative = time === undefined;
    // The earlier steps can take seconds on a slow board.
    const ms = relative ? adjustSeconds * 1000 : time + (monotonicMs() - receivedAt);
    const field = relative ? 'adjustSeconds' : 'time';
    await timedate1.setTime(microseconds(ms), relative).catch((error: unknown) => {
      if (!hasCode(error, 'invalid_request')) throw error;
      // From systemd 258. Any kernel refuses a time so early that the boot would precede 1970.
      const cause = error.message.includes('build')
        ? "would set the clock to before the board's systemd was built, which it refuses"
        : `would set the clock to a time that the board refuses (${error.message})`;
      throw invalidRequest({ [field]: cause });
    });
    onFailure(field, () => timedate1.setTime(microseconds(oldOffset + monotonicMs()), false));
  }

  private async zoneSetter(
    { timezone, localRtc }: TimePatch,
    before: TimeState,
  ): Promise<(zone: string) => Promise<void>> {
    const { platform, helper } = this.context;
    const place = await zoneLinkPath(platform.root);
    if (place === LOCALTIME) return (zone) => this.daemons.timedate1.setTimezone(zone);
    if (timezone !== undefined && timezone !== before.timezone && (localRtc ?? before.localRtc)) {
      const detail = `The zone is kept in ${place}, out of timedated's sight, so an RTC in local time would not follow it. Send "localRtc": false too.`;
      throw new AgentError('unsupported', detail, { timezone: 'cannot change under localRtc' });
    }
    return (zone) => helper.run(setZoneLink, { zone });
  }
}

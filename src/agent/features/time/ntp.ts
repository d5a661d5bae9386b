import { join } from 'node:path';
import { within } from '../../core/async.ts';
import { errnoOf } from '../../../common/errors.ts';
import { AgentError } from '../../core/errors.ts';
import type { FeatureContext } from '../../registry/feature.ts';
import { exists, readIfPresent } from '../../core/files.ts';
import { listSetting, parseSections, readWithDropIns } from '../../core/systemd-config.ts';
import type { Systemd1 } from '../../bus/systemd1.ts';
import type { Timedate1, Timesync1 } from './timedate1.ts';
import {
  findNtpClients,
  isRunning,
  type NtpClients,
  OTHER_CLIENTS,
  TIMESYNCD,
} from './ntp-clients.ts';
import { DROP_IN, enableNtpClient, NTP_OFF_FILE, setNtpServers, switchNtp } from './privileged.ts';
import { switchesNtpByFile } from './storage.ts';

const JOB_DEADLINE_MS = 30_000;

export interface NtpDaemons {
  timedate1: Timedate1;
  timesync1: Timesync1;
  systemd1: Systemd1;
}

export function isOtherClient(client: string | null): client is string {
  return client !== null && client !== TIMESYNCD;
}

/** The board's NTP client, whichever it is. */
export class Ntp {
  private lastRunning: string[] = [];

  constructor(
    private readonly context: FeatureContext,
    private readonly daemons: NtpDaemons,
  ) {}

  /** timedated says nothing when systemctl starts or stops a client. */
  onStartOrStop(listener: () => void): void {
    this.daemons.timesync1.ownerChanged.add(listener);
    this.daemons.systemd1.onUnitState((name, { ActiveState }) => {
      const isNews = isRunning(ActiveState) !== this.lastRunning.includes(name);
      if (isNews && OTHER_CLIENTS.includes(name)) listener();
    });
  }

  async clients(): Promise<NtpClients> {
    const clients = await findNtpClients(this.context.platform.root, this.daemons.systemd1);
    this.lastRunning = clients.running;
    return clients;
  }

  /** Null if they are another client's, or in a file that the agent may not read. */
  async servers(client: string | null): Promise<string[] | null> {
    if (isOtherClient(client)) return null;
    const inUse = await this.daemons.timesync1.systemNTPServers();
    if (inUse) return inUse;
    try {
      const sections = await readWithDropIns(this.context.platform.root, 'timesyncd.conf');
      return listSetting(sections, 'Time', 'NTP');
    } catch (error) {
      if (errnoOf(error) === undefined) throw error;
      return null;
    }
  }

  /** Those that were set through the agent, as against the image's own. */
  async storedServers(): Promise<string[]> {
    const text = await readIfPresent(join(this.context.platform.root, DROP_IN));
    return listSetting(parseSections(text ?? ''), 'Time', 'NTP');
  }

  setServers(servers: string[]): Promise<void> {
    return this.context.helper.run(setNtpServers, { servers });
  }

  async switch(client: string | null, enabled: boolean): Promise<void> {
    const { platform, helper } = this.context;
    // The file outlasts a remount of the root, and would keep timedated from starting the client.
    if (
      (await switchesNtpByFile(platform.root, client)) ||
      (await exists(join(platform.root, NTP_OFF_FILE)))
    ) {
      return helper.run(switchNtp, { enabled });
    }
    if (isOtherClient(client)) return helper.run(enableNtpClient, { enabled });
    let jobEnded: (ended: true) => void = () => undefined;
    const ended = new Promise<true>((resolve) => (jobEnded = resolve));
    const unsubscribe = this.daemons.timedate1.onChanged(({ NTP }) => {
      if (NTP !== undefined) jobEnded(true);
    });
    try {
      await this.daemons.timedate1.setNTP(enabled);
      if (await within(JOB_DEADLINE_MS, ended)) return;
      throw new AgentError('timeout', `The NTP client has not ${enabled ? 'started' : 'stopped'}.`);
    } finally {
      unsubscribe();
    }
  }
}

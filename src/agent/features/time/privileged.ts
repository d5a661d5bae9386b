import { join } from 'node:path';
import * as z from 'zod';
import { AgentError, nullOn } from '../../core/errors.ts';
import { removeDurably, writeDurably } from '../../core/files.ts';
import { implement } from '../../core/privileged.ts';
import type { RootContext, RootFeature } from '../../registry/feature.ts';
import { Systemd1 } from '../../bus/systemd1.ts';
import { linkZone } from './localtime.ts';
import { findNtpClients, TIMESYNCD } from './ntp-clients.ts';
import { ntpServers } from './schemas.ts';

export const DROP_IN_FOLDER = '/etc/systemd/timesyncd.conf.d';
// Named to sort after other drop-ins, since the last one wins.
export const DROP_IN = `${DROP_IN_FOLDER}/zz-board-agent.conf`;
// deploy/timesyncd-switch.conf names it too.
export const NTP_OFF_FILE = `${DROP_IN_FOLDER}/board-agent-ntp-off`;
const CLIENT_LIST = '/etc/systemd/ntp-units.d/10-board-agent.list';

/** A file, since timesyncd's own method for this forgets the servers at a restart. */
export const setNtpServers = {
  name: 'time.set-ntp-servers',
  args: z.strictObject({ servers: ntpServers }),
};

/** For a read-only root, where timedated cannot enable or disable the NTP client. */
export const switchNtp = {
  name: 'time.switch-ntp',
  args: z.strictObject({ enabled: z.boolean() }),
};

/** For a client other than timesyncd. timedated may not know it, and would start timesyncd instead. */
export const enableNtpClient = {
  name: 'time.enable-ntp-client',
  args: z.strictObject({ enabled: z.boolean() }),
};

/** For an image whose /etc/localtime leads to a link elsewhere. timedated would replace the first. */
export const setZoneLink = {
  name: 'time.set-zone-link',
  args: z.strictObject({
    zone: z
      .string()
      .max(255)
      .regex(/^[A-Z][\w+/-]*$/),
  }),
};

export function createRootFeature({ platform: { root }, bus }: RootContext): RootFeature {
  const systemd1 = new Systemd1(bus);
  const clients = async () => {
    const { chosen, ...rest } = await findNtpClients(root, systemd1);
    if (chosen === null) throw new AgentError('unsupported', 'No NTP client is installed.');
    return { chosen, ...rest };
  };
  const start = async (name: string): Promise<void> => {
    await systemd1.resetFailedUnit(name).catch(nullOn('not_found'));
    await systemd1.completeJob('StartUnit', name);
  };
  const stop = async (names: string[]): Promise<void> => {
    for (const name of names) await systemd1.completeJob('StopUnit', name);
  };
  const operations = [
    implement(setZoneLink, ({ zone }) => linkZone(root, zone)),
    implement(enableNtpClient, async ({ enabled }) => {
      const { chosen, running, installed } = await clients();
      // A reload takes seconds on a slow core.
      if (enabled && (await systemd1.unitFileState(chosen)) === 'enabled') return start(chosen);
      if (enabled) await systemd1.enableUnitFiles(chosen);
      else {
        // Once it is disabled, nothing else tells which client the board had.
        await writeDurably(join(root, CLIENT_LIST), `# Written by board-agent.\n${chosen}\n`);
        // Any that stayed enabled would take its place at the next boot.
        for (const name of installed) await systemd1.disableUnitFiles(name);
      }
      await systemd1.reload();
      await (enabled ? start(chosen) : stop(running));
    }),
    implement(switchNtp, async ({ enabled }) => {
      const { chosen, running } = await clients();
      const path = join(root, NTP_OFF_FILE);
      await (enabled ? removeDurably(path) : writeDurably(path, ''));
      await (enabled ? start(chosen) : stop(running));
    }),
    implement(setNtpServers, async ({ servers }) => {
      const { LoadState, ActiveState } = await systemd1.unit(TIMESYNCD);
      if (LoadState !== 'loaded') {
        const detail = `ntpServers needs systemd-timesyncd, which is ${LoadState} on this board.`;
        throw new AgentError('unsupported', detail);
      }
      const path = join(root, DROP_IN);
      const content = `# Written by board-agent.\n[Time]\nNTP=\nNTP=${servers.join(' ')}\n`;
      await (servers.length > 0 ? writeDurably(path, content) : removeDurably(path));
      if (ActiveState === 'inactive') return;
      // Otherwise a few changes in a row would hit its start limit and leave NTP off.
      await systemd1.resetFailedUnit(TIMESYNCD);
      await systemd1.completeJob('TryRestartUnit', TIMESYNCD);
    }),
  ];
  return { operations };
}

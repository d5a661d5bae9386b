import { join } from 'node:path';
import * as z from 'zod';
import { AgentError, nullOn } from '../../core/errors.ts';
import { removeDurably, writeDurably } from '../../core/files.ts';
import { implement, type OperationHandler } from '../../core/privileged.ts';
import type { Systemd1 } from '../../daemons/systemd1.ts';
import { ntpServers } from './schemas.ts';

const TIMESYNCD = 'systemd-timesyncd.service';
export const DROP_IN_FOLDER = '/etc/systemd/timesyncd.conf.d';
// Named to sort after other drop-ins, since the last one wins.
const DROP_IN = `${DROP_IN_FOLDER}/zz-board-agent.conf`;
// deploy/timesyncd-switch.conf names it too.
export const NTP_OFF_FILE = `${DROP_IN_FOLDER}/board-agent-ntp-off`;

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

export function timeOperations(root: string, systemd1: Systemd1): OperationHandler[] {
  return [
    implement(switchNtp, async ({ enabled }) => {
      const path = join(root, NTP_OFF_FILE);
      await (enabled ? removeDurably(path) : writeDurably(path, ''));
      await systemd1.resetFailedUnit(TIMESYNCD).catch(nullOn('not_found'));
      await systemd1.completeJob(enabled ? 'StartUnit' : 'StopUnit', TIMESYNCD);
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
}

import { join } from 'node:path';
import * as z from 'zod';
import { waitUntil } from '../../../core/async.ts';
import { AgentError, hasCode, nullOn } from '../../../core/errors.ts';
import { readIfPresent, removeDurably, writeDurably } from '../../../core/files.ts';
import { implement, type OperationHandler } from '../../../core/privileged.ts';
import { formatSections } from '../../../core/systemd-config.ts';
import type { Network1 } from '../../../daemons/network1.ts';
import type { Systemd1 } from '../../../daemons/systemd1.ts';
import { configRequest, interfaceName, overlay } from '../config.ts';
import { changeIdOf, header, keptPath, readNetworkFile, trialPath } from './files.ts';
import { readConfig, withConfig } from './network-file.ts';

const NETWORKD = 'systemd-networkd.service';
const RELOAD_DEADLINE_MS = 20_000;

const change = z.strictObject({ name: interfaceName, id: z.string().regex(/^[\da-f]{1,32}$/) });

/**
 * The agent sends settings, never file content. Write access to networkd's folders would be root:
 * udev reads `.link` files from them.
 */
export const beginTrial = {
  name: 'networkd.begin-trial',
  args: change.extend({ request: configRequest }),
};
export const keepTrial = { name: 'networkd.keep-trial', args: change };
export const dropTrial = { name: 'networkd.drop-trial', args: change.pick({ name: true }) };

interface Parts {
  root: string;
  network1: Network1;
  systemd1: Systemd1;
  /** From root's own settings, never from the agent. */
  protectedInterfaces: () => Promise<string[]>;
}

export function networkdOperations(parts: Parts): OperationHandler[] {
  const { root, network1, systemd1 } = parts;
  const findLink = async (name: string) =>
    (await network1.describe()).find(({ Name }) => Name === name);

  const reload = async (): Promise<void> => {
    // From systemd 256, a reload is refused while another is under way.
    const accepted = async () => (await network1.reload().catch(nullOn('busy'))) !== null;
    if (await waitUntil(accepted, { timeoutMs: RELOAD_DEADLINE_MS, recheckMs: 250 })) return;
    throw new AgentError('timeout', 'systemd-networkd is stuck in an earlier reload.');
  };

  return [
    implement(beginTrial, async ({ name, id, request }) => {
      if ((await parts.protectedInterfaces()).includes(name)) {
        throw new AgentError('forbidden', `${name} is in network.protected in the settings.`);
      }
      const basePath = (await findLink(name))?.NetworkFile;
      if (!basePath)
        throw new AgentError('interface_unmanaged', `networkd does not manage ${name}.`);
      const base = await readNetworkFile(root, basePath);
      const sections = withConfig(base, name, overlay(readConfig(base), request));
      await writeDurably(join(root, trialPath(name)), header(id) + formatSections(sections));
      await reload();
    }),

    // The copy in /run stays: a switch of files would restart DHCP, perhaps with a new address.
    implement(keepTrial, async ({ name, id }) => {
      const content = await readIfPresent(join(root, trialPath(name)));
      if (content === null || (await changeIdOf(root, trialPath(name))) !== id) {
        throw new AgentError('change_closed', `The trial on ${name} is no longer in force.`);
      }
      await writeDurably(join(root, keptPath(name)), content);
    }),

    // It reads no settings, so that a broken settings file cannot stop a rollback.
    implement(dropTrial, async ({ name }) => {
      const trial = await readIfPresent(join(root, trialPath(name)));
      if (trial !== (await readIfPresent(join(root, keptPath(name))))) {
        await removeDurably(join(root, trialPath(name)));
      }
      try {
        await reload();
        // Older systemd never looks at a failed link again.
        if ((await findLink(name))?.AdministrativeState !== 'failed') return;
        await (
          await systemd1.runJob('TryRestartUnit', NETWORKD)
        ).result;
      } catch (error) {
        // A networkd that is not running will read the right files when it starts.
        const absent = hasCode(error, 'service_unavailable') && systemd1.running;
        if (!absent) throw error;
      }
    }),
  ];
}

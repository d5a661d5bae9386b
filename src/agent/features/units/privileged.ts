import { readlink, symlink } from 'node:fs/promises';
import { join } from 'node:path';
import * as z from 'zod';
import { AgentError } from '../../core/errors.ts';
import { exists, syncTree, writeDurably } from '../../core/files.ts';
import { implement } from '../../core/privileged.ts';
import type { RootContext, RootFeature } from '../../registry/feature.ts';
import { Systemd1 } from '../../bus/systemd1.ts';
import { unitName } from '../../core/unit-names.ts';
import type { UnitsSettings } from './settings.ts';

/** Read by the polkit rule in deploy/, and removed whenever the agent starts or stops. */
const GRANTS_FILE = '/run/board-agent-grants/units';

export const UNIT_FOLDER = '/etc/systemd/system';

export const grantUnits = { name: 'units.grant', args: z.strictObject({}) };

/** polkit's action for this names no unit and implies control of them all, so it is never granted. */
export const setUnitEnabled = {
  name: 'units.set-enabled',
  args: z.strictObject({ name: unitName, enabled: z.boolean() }),
};

export function createRootFeature(context: RootContext<{ units: UnitsSettings }>): RootFeature {
  const { root } = context.platform;
  const systemd1 = new Systemd1(context.bus);
  /** From root's own settings, never from the agent. */
  const managedUnits = async (): Promise<string[]> => (await context.readSettings()).units.manage;
  /** polkit is told a unit's main name, whichever alias was used. */
  const installedUnits = async (): Promise<string[]> => {
    const units = await systemd1.listUnitsByNames(await managedUnits());
    return units.filter(({ LoadState }) => LoadState !== 'not-found').map(({ Id }) => Id);
  };

  /** Disabling removes every link to a unit, even those by which systemd and the settings know it. */
  const disable = async (name: string): Promise<void> => {
    if (!(await managedUnits()).includes(name)) {
      const detail = `Disabling ${name} would remove the alias by which units.manage lists it. List it by its own name.`;
      throw new AgentError('forbidden', detail);
    }
    const file = join(root, UNIT_FOLDER, name.replace(/@.*\./, '@.'));
    const linkedTo = await readlink(file).catch(() => null);
    await systemd1.disableUnitFiles(name);
    if (linkedTo !== null && !(await exists(file))) await symlink(linkedTo, file);
  };

  const operations = [
    implement(grantUnits, async () => {
      const lines = (await installedUnits()).map((name) => `${name}\n`);
      await writeDurably(join(root, GRANTS_FILE), lines.join(''));
    }),
    implement(setUnitEnabled, async ({ name, enabled }) => {
      if (!(await installedUnits()).includes(name)) {
        throw new AgentError('forbidden', `${name} is not in units.manage in the settings.`);
      }
      await (enabled ? systemd1.enableUnitFiles(name) : disable(name));
      await systemd1.reload();
      await syncTree(join(root, UNIT_FOLDER));
    }),
  ];
  return { operations };
}

import { join } from 'node:path';
import { waitUntil } from '../../../../core/async.ts';
import { syncTree } from '../../../../core/files.ts';
import { radioFolders } from '../folders.ts';
import { writeSoftBlock } from '../../../../core/rfkill.ts';
import type { NetworkParts } from '../daemons.ts';
import type { Drivers } from '../../trials/driver.ts';
import { radioFolder } from '../../wifi/radio.ts';
import { NetworkdConfigDriver } from './config-driver.ts';
import { SupplicantDriver } from './wifi-driver.ts';

const RFKILL_UNIT = 'systemd-rfkill.service';

/** systemd-rfkill starts on a change, and saves the state as it exits some seconds later. */
async function untilRfkillIsSaved({ systemd1, platform }: NetworkParts): Promise<void> {
  if ((await systemd1.unit('systemd-rfkill.socket')).ActiveState !== 'active') return;
  const isRunning = async () => (await systemd1.unit(RFKILL_UNIT)).ActiveState.startsWith('activ');
  await waitUntil(isRunning, { timeoutMs: 3000, recheckMs: 250 });
  await waitUntil(async () => !(await isRunning()), { timeoutMs: 20_000, recheckMs: 500 });
  await syncTree(join(platform.root, radioFolders.networkd));
}

export function networkdDrivers(parts: NetworkParts): Drivers {
  const config = new NetworkdConfigDriver(parts);
  return {
    routesEveryGateway: true,
    config,
    wifi: new SupplicantDriver(parts, config),
    switchRadio: async (name, enabled) => {
      await writeSoftBlock(radioFolder(parts.platform.root, name), !enabled);
      await untilRfkillIsSaved(parts);
    },
  };
}

import { join } from 'node:path';
import { waitUntil } from '../../../../core/async.ts';
import { nullOn } from '../../../../core/errors.ts';
import { syncTree } from '../../../../core/files.ts';
import { readBlocks, writeSoftBlock } from '../../../../core/rfkill.ts';
import { findLink } from '../../interfaces/kernel-links.ts';
import type { NetworkParts } from '../daemons.ts';
import type { Drivers } from '../../trials/driver.ts';
import { settle } from '../../trials/settling.ts';
import { radioFolder } from '../../wifi/radio.ts';
import { ConnmanConfigDriver } from './config-driver.ts';
import { STORAGE, storedServices } from './storage.ts';
import { scanWhenReady } from './wifi.ts';
import { ConnmanWifiDriver } from './wifi-driver.ts';

const REJOIN_WITHIN_MS = 15_000;

export function connmanDrivers(parts: NetworkParts): Drivers {
  const { connman, platform } = parts;
  const wifi = new ConnmanWifiDriver(parts);
  return {
    routesEveryGateway: false,
    config: new ConnmanConfigDriver(parts),
    wifi,
    switchRadio: async (name, enabled) => {
      const radio = radioFolder(platform.root, name);
      await connman.setPowered('wifi', enabled);
      if (enabled && (await readBlocks(radio))?.soft) await writeSoftBlock(radio, false);
      await settle(async () =>
        (await connman.isPowered('wifi')) === enabled
          ? undefined
          : `the radio is still ${enabled ? 'off' : 'on'}`,
      );
      await syncTree(join(platform.root, STORAGE));
      if (!enabled) return;
      const link = await findLink(platform, name);
      if ((await storedServices(platform.root, link?.mac ?? '')).length === 0) return;
      const rejoined = async (): Promise<boolean> => {
        await scanWhenReady(connman, name).catch(nullOn('timeout'));
        return wifi.joinSavedNetwork(name);
      };
      await waitUntil(rejoined, { timeoutMs: REJOIN_WITHIN_MS, recheckMs: 1000 });
    },
  };
}

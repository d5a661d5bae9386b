import { join } from 'node:path';
import { syncTree } from '../../../core/files.ts';
import { readBlocks, writeSoftBlock } from '../../../core/rfkill.ts';
import type { NetworkParts } from '../parts.ts';
import type { Drivers } from '../trials/driver.ts';
import { settle } from '../trials/settling.ts';
import { radioFolder } from '../wifi/radio.ts';
import { ConnmanConfigDriver } from './config-driver.ts';
import { STORAGE } from './storage.ts';
import { ConnmanWifiDriver } from './wifi-driver.ts';

export function connmanDrivers(parts: NetworkParts): Drivers {
  const { connman, platform } = parts;
  return {
    routesEveryGateway: false,
    config: new ConnmanConfigDriver(parts),
    wifi: new ConnmanWifiDriver(parts),
    switchRadio: async (name, enabled) => {
      await connman.setPowered('wifi', enabled);
      const radio = radioFolder(platform.root, name);
      if (enabled && (await readBlocks(radio))?.soft) await writeSoftBlock(radio, false);
      await settle(async () =>
        (await connman.isPowered('wifi')) === enabled
          ? undefined
          : `the radio is still ${enabled ? 'off' : 'on'}`,
      );
      await syncTree(join(platform.root, STORAGE));
    },
  };
}

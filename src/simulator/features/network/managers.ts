import { installConnman } from './connman/install.ts';
import type { InstallManager } from './manager.ts';
import { installNetworkd } from './networkd/install.ts';
import { installNetworkManager } from './networkmanager/install.ts';

/** By the name that the API has for each. */
export const managers: Record<string, InstallManager> = {
  networkd: installNetworkd,
  networkmanager: installNetworkManager,
  connman: installConnman,
};

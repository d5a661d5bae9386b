import type { SimulatedFeature } from '../../feature.ts';
import { managers } from './managers.ts';
import { Supplicant } from './supplicant.ts';

/** Its variant names the manager, which tests reach by that name or as `manager`. */
export const network: SimulatedFeature = {
  name: 'network',
  install(board, variant = 'networkd') {
    const installManager = managers[variant];
    if (!installManager) throw new Error(`The simulator has no network manager "${variant}"`);
    const supplicant = new Supplicant(board.bus.address, board.disk, board.kernel);
    board.addService(supplicant, 'wpa_supplicant.service', 'WPA supplicant');
    const manager = installManager(board, supplicant);
    return { supplicant, manager, [variant]: manager };
  },
};

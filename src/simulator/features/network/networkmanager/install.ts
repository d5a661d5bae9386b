import type { InstallManager } from '../manager.ts';
import { NetworkManager } from './network-manager.ts';

/** The image has no profiles, so NetworkManager makes one up for each wired link. */
export const installNetworkManager: InstallManager = (board, supplicant) => {
  const manager = new NetworkManager(board.bus.address, board.disk, board.kernel, supplicant);
  board.addService(manager, 'NetworkManager.service', 'Network Manager');
  // wpa_supplicant's unit is among them.
  board.systemd.unitRunning.add(manager.reviewSoon.bind(manager));
  return manager;
};

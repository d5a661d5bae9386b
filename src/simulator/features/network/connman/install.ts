import type { InstallManager } from '../manager.ts';
import { Connman } from './connman.ts';

export const installConnman: InstallManager = (board, supplicant) => {
  const { bus, disk, kernel, systemd } = board;
  const connman = new Connman(bus.address, disk, kernel, supplicant);
  board.addService(connman, 'connman.service', 'Connection service');
  const followLinks = connman.followLinks.bind(connman);
  kernel.linkChanged.add((name) => {
    // A radio's carrier is ConnMan's own doing.
    if (kernel.links.get(name)?.type !== 'wlan') followLinks();
  });
  systemd.unitRunning.add(followLinks);
  return connman;
};

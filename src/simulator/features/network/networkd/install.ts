import { attachUnit } from '../../../../agent/features/network/backends/networkd/supplicant-setup.ts';
import type { InstallManager } from '../manager.ts';
import { Networkd } from './networkd.ts';

const ATTACH_UNIT = attachUnit('wlan0');

export const installNetworkd: InstallManager = (board, supplicant) => {
  const { bus, disk, kernel, systemd } = board;
  const networkd = new Networkd(bus.address, disk, kernel, () => supplicant.joined);
  board.addService(networkd, 'systemd-networkd.service', 'Network Configuration');
  kernel.linkChanged.add(() => {
    if (networkd.running) networkd.configureLinks();
  });

  systemd.addUnit(ATTACH_UNIT, 'Give wlan0 to wpa_supplicant');
  systemd.unitRunning.add((name, running) => {
    if (name === ATTACH_UNIT && running) supplicant.attach();
  });
  board.daemonsStarted.add(() => {
    if (systemd.isActive(ATTACH_UNIT)) supplicant.attach();
  });
  return networkd;
};

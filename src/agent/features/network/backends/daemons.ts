import type { BusAccess } from '../../../bus/bus.ts';
import { Connman } from './connman/connman.ts';
import { NetworkManager } from './networkmanager/network-manager.ts';
import { Network1 } from './networkd/network1.ts';
import { Systemd1 } from '../../../bus/systemd1.ts';
import { WpaSupplicant1 } from '../wifi/wpa-supplicant1.ts';
import type { Logger } from '../../../core/log.ts';
import type { Platform } from '../../../core/platform.ts';
import type { Privileged } from '../../../core/privileged.ts';

/** The daemons that the agent and the root helper both talk to. */
export function networkDaemons(bus: BusAccess) {
  return {
    systemd1: new Systemd1(bus),
    network1: new Network1(bus),
    networkManager: new NetworkManager(bus),
    connman: new Connman(bus),
    supplicant: new WpaSupplicant1(bus),
  };
}
export type NetworkDaemons = ReturnType<typeof networkDaemons>;

/** What the back ends are made from, in the agent and in the root helper alike. */
export interface NetworkParts extends NetworkDaemons {
  platform: Platform;
  helper: Privileged;
  log: Logger;
}

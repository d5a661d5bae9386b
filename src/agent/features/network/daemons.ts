import type { Bus } from '../../bus/bus.ts';
import { Connman } from './connman/connman.ts';
import { NetworkManager } from './networkmanager/network-manager.ts';
import { Network1 } from './networkd/network1.ts';
import { Systemd1 } from '../../bus/systemd1.ts';
import { WpaSupplicant1 } from './wifi/wpa-supplicant1.ts';

/** The daemons that the agent and the root helper both talk to. */
export function sharedDaemons(bus: Bus) {
  return {
    systemd1: new Systemd1(bus),
    network1: new Network1(bus),
    networkManager: new NetworkManager(bus),
    connman: new Connman(bus),
    supplicant: new WpaSupplicant1(bus),
  };
}
export type SharedDaemons = ReturnType<typeof sharedDaemons>;

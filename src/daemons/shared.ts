import type { Bus } from '../bus/bus.ts';
import { Avahi } from './avahi.ts';
import { Bluez } from './bluez.ts';
import { Connman } from './connman.ts';
import { Hostname1 } from './hostname1.ts';
import { Login1 } from './login1.ts';
import { NetworkManager } from './network-manager.ts';
import { Network1 } from './network1.ts';
import { Polkit1 } from './polkit1.ts';
import { Systemd1 } from './systemd1.ts';
import { Timedate1, Timesync1 } from './timedate1.ts';
import { WpaSupplicant1 } from './wpa-supplicant1.ts';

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

export function agentDaemons(bus: Bus) {
  return {
    ...sharedDaemons(bus),
    login1: new Login1(bus),
    timedate1: new Timedate1(bus),
    timesync1: new Timesync1(bus),
    hostname1: new Hostname1(bus),
    polkit1: new Polkit1(bus),
    bluez: new Bluez(bus),
    avahi: new Avahi(bus),
  };
}

export type AgentDaemons = ReturnType<typeof agentDaemons>;

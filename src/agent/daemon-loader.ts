import type { Bus } from './bus/bus.ts';
import { lazily } from './core/async.ts';

const wrappers = {
  systemd1: async () => (await import('./bus/systemd1.ts')).Systemd1,
  network1: async () => (await import('./features/network/networkd/network1.ts')).Network1,
  networkManager: async () =>
    (await import('./features/network/networkmanager/network-manager.ts')).NetworkManager,
  connman: async () => (await import('./features/network/connman/connman.ts')).Connman,
  supplicant: async () =>
    (await import('./features/network/wifi/wpa-supplicant1.ts')).WpaSupplicant1,
  login1: async () => (await import('./features/power/login1.ts')).Login1,
  timedate1: async () => (await import('./features/time/timedate1.ts')).Timedate1,
  timesync1: async () => (await import('./features/time/timedate1.ts')).Timesync1,
  hostname1: async () => (await import('./features/system/hostname1.ts')).Hostname1,
  polkit1: async () => (await import('./bus/polkit1.ts')).Polkit1,
  bluez: async () => (await import('./features/bluetooth/bluez.ts')).Bluez,
  avahi: async () => (await import('./features/mdns/avahi.ts')).Avahi,
};

type Name = keyof typeof wrappers;
export type AgentDaemons = {
  [One in Name]: InstanceType<Awaited<ReturnType<(typeof wrappers)[One]>>>;
};

export const daemonNames = Object.keys(wrappers) as Name[];

/** Resolves once the bus has said whether each of them runs. */
export type LoadDaemons = <Wanted extends Name>(
  ...names: Wanted[]
) => Promise<Pick<AgentDaemons, Wanted>>;

/** Makes each daemon's wrapper once, when a feature first asks for it. */
export function daemonLoader(bus: Bus): LoadDaemons {
  const made = new Map(
    daemonNames.map((name) => [name, lazily(async () => new (await wrappers[name]())(bus))]),
  );
  return async <Wanted extends Name>(...names: Wanted[]) => {
    const entries = await Promise.all(names.map(async (name) => [name, await made.get(name)?.()]));
    await bus.ownersKnown();
    return Object.fromEntries(entries) as Pick<AgentDaemons, Wanted>;
  };
}

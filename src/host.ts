import { networkInterfaces } from 'node:os';
import type { Platform } from './core/platform.ts';
import { outputOf } from './daemons/program.ts';

/** The real machine. The variables are the ones that D-Bus and systemd define. */
export function hostPlatform(): Platform {
  const { DBUS_SYSTEM_BUS_ADDRESS, STATE_DIRECTORY, RUNTIME_DIRECTORY } = process.env;
  return {
    simulated: false,
    busAddress: DBUS_SYSTEM_BUS_ADDRESS ?? 'unix:path=/run/dbus/system_bus_socket',
    root: '/',
    stateFolder: STATE_DIRECTORY ?? '/var/lib/board-agent',
    runtimeFolder: RUNTIME_DIRECTORY ?? '/run/board-agent',
    consoleFolder: __dirname,
    interfaceAddresses: () =>
      Object.fromEntries(
        Object.entries(networkInterfaces()).map(([name, addresses = []]) => [
          name,
          addresses.flatMap(({ cidr }) => cidr ?? []),
        ]),
      ),
    journalctl: (args, signal) => outputOf('journalctl', args, signal),
  };
}

import { networkInterfaces } from 'node:os';
import type { Platform } from './core/platform.ts';
import { outputOf } from './core/program.ts';

/**
 * The real machine. The variables are the ones that D-Bus and systemd define, and one with which
 * tests keep the release bundle away from this machine's files and input devices.
 */
export function hostPlatform(): Platform {
  const { DBUS_SYSTEM_BUS_ADDRESS, STATE_DIRECTORY, RUNTIME_DIRECTORY, BOARD_AGENT_ROOT } =
    process.env;
  return {
    simulated: false,
    busAddress: DBUS_SYSTEM_BUS_ADDRESS ?? 'unix:path=/run/dbus/system_bus_socket',
    root: BOARD_AGENT_ROOT ?? '/',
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

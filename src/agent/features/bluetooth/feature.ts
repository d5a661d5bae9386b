import { AgentError } from '../../core/errors.ts';
import type { Feature, FeatureContext } from '../../registry/feature.ts';
import { metric, type Sample } from '../../registry/metrics.ts';
import { Bluetooth } from './bluetooth.ts';
import { Bluez } from './bluez.ts';
import { checkBluetooth } from './checks.ts';
import { BLUEZ_STORAGE } from './privileged.ts';
import { bluetoothRoutes } from './routes.ts';
import type { bluetoothEvents } from './schemas.ts';

export function createFeature(context: FeatureContext<typeof bluetoothEvents>): Feature {
  const bluez = new Bluez(context.bus);
  const bluetooth = new Bluetooth(context, bluez);
  return {
    routes: bluetoothRoutes(bluetooth),
    start: bluetooth.start.bind(bluetooth),
    stop: bluetooth.stop.bind(bluetooth),
    async assertUsable() {
      if ((await bluez.adapterIds()).length > 0) return;
      throw new AgentError('unsupported', 'bluetoothd runs, but the board has no adapter.');
    },
    daemonChecks: { bluetooth: (board) => checkBluetooth(board, bluez) },
    folders: () => Promise.resolve(bluez.running ? [[BLUEZ_STORAGE, 'Bluetooth pairings']] : []),
    async metrics() {
      const adapters = await bluetooth.adapters.list();
      const samples = adapters.map(({ id, powered }): Sample => [{ adapter: id }, powered]);
      return [metric('board_bluetooth_powered', 'Whether the adapter is on.', samples)];
    },
  };
}

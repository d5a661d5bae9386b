import type { Feature, FeatureContext } from '../../registry/feature.ts';
import { metric } from '../../registry/metrics.ts';
import { networkDaemons } from './backends/daemons.ts';
import { historyFormat } from './changes/schemas.ts';
import { checkNetwork, checkNewerHelperFiles, checkWifi, neededFolders } from './checks.ts';
import type { networkEvents } from './events.ts';
import { HISTORY_FILE, Network } from './network.ts';
import { networkRoutes } from './routes.ts';
import type { NetworkSettings } from './settings.ts';
import { reserveSpaceForTrialsSoon } from './trials/reserve.ts';
import { wifiRoutes } from './wifi/routes.ts';

export function createFeature(
  context: FeatureContext<typeof networkEvents, { network: NetworkSettings }>,
): Feature {
  const [daemons, settings] = [networkDaemons(context.bus), context.settings.network];
  const network = new Network(context, daemons, settings);
  const { interfaces, changes } = network;
  const board = { daemons, settings, interfaces };
  const ifNewer = 'The history of network changes is lost when the agent restarts.';
  return {
    routes: [...networkRoutes(network), ...wifiRoutes(network)],
    async start() {
      await network.start();
      reserveSpaceForTrialsSoon(context);
    },
    stop: changes.stop.bind(changes),
    async assertUsable() {
      interfaces.assertManagerRunning();
      await context.helper.assertReachable();
    },
    faults: () => network.faults(),
    daemonChecks: { network: () => checkNetwork(board), wifi: () => checkWifi(board) },
    checks: { state: () => checkNewerHelperFiles(context) },
    folders: () => neededFolders(board, context.platform.root),
    stateFiles: { [HISTORY_FILE]: [historyFormat.version, ifNewer] },
    metrics() {
      const isOpen = changes.list().some(({ endedAt }) => endedAt === null);
      const help = 'Whether a change awaits confirmation.';
      return Promise.resolve([metric('board_network_change_open', help, isOpen)]);
    },
  };
}

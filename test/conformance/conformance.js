// The suite that test/board/conformance.js runs on the real network managers, here on their stand-ins.
import { gadgetScenarios } from '../scenarios/gadget.js';
import { bootScenarios } from '../scenarios/network-boots.js';
import { networkFaultScenarios, undoScenarios } from '../scenarios/network-faults.js';
import { LEASE, networkScenarios, networkSteps } from '../scenarios/network.js';
import { wifiScenarios, wpa2RadioScenarios } from '../scenarios/wifi.js';
import { simulated } from '../support/simulated.js';
import { conformanceSystem } from './system.js';

/**
 * Runs each part on a board of its own; `PARTS=wifi,gadget` runs only those. `image` has:
 * - `prepare(board)`, before the first boot: keeps the manager off mgmt0, and gives eth0 a setting
 *   that the API does not model;
 * - `system(board)`: `hasForeignSetting`, and any other step that takes the manager's own tools;
 * - `parts`, if there are scenarios for this manager alone.
 */
export function conformance(t, backend, image) {
  const parts = {
    wired: networkScenarios,
    faults: networkFaultScenarios,
    gadget: gadgetScenarios,
    async wifi(t, target) {
      await wifiScenarios(t, target, backend);
      await t.test('boot', (t) => bootScenarios(t, target));
    },
    radio(t, target) {
      target.board.supplicant.capabilities.GroupMgmt = [];
      return wpa2RadioScenarios(t, target, 'wlan0', backend);
    },
    ...(backend === 'connman' && { undo: undoScenarios }),
    ...image.parts,
  };
  const prepare = (board) => {
    board.kernel.plug({ name: 'mgmt0', type: 'ethernet', mac: '52:54:00:12:34:99', carrier: true });
    return image.prepare(board);
  };
  const names = process.env.PARTS?.split(',') ?? Object.keys(parts);
  t.jobs = names.length;
  for (const name of names) {
    t.test(name, async (t) => {
      const target = await simulated(t, {}, prepare, { network: backend });
      const { board } = target;
      const system = { ...target.system, ...conformanceSystem(target), ...image.system(board) };
      await networkSteps(target).untilAt(LEASE);
      await parts[name](t, { ...target, system }, backend);
    });
  }
}

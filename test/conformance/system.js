import { HelperClient } from '../../src/agent/core/privileged.ts';
import { undoTrial } from '../../src/agent/features/network/privileged.ts';
import { eventually } from '../support/wait.js';

const OPEN_TRIAL = '/var/lib/board-agent-helper/trial.json';

/** What only the conformance scenarios need of `system`. test/board/conformance.js has the real one. */
export function conformanceSystem({ api, board, simulation, system, shutdowns }) {
  const { disk, kernel, manager } = board;
  let agentEnabled = true;

  /** What board-agent-undo.service does, at boot and whenever the agent ends. */
  const undoOpenTrial = async () => {
    if (!disk.has(OPEN_TRIAL)) return;
    const { id } = JSON.parse(disk.read(OPEN_TRIAL));
    await new HelperClient(disk.root).run(undoTrial, { id });
  };
  const cyclePower = async () => {
    await simulation.shutDown();
    await board.powerOn();
    await simulation.restartHelper();
    await undoOpenTrial();
    if (agentEnabled) await simulation.startAgent();
  };

  return {
    unitState(name) {
      if (name === 'board-agent') return simulation.agent ? 'active' : 'inactive';
      return system.unitState(name);
    },
    freeze: () => manager.freeze(),
    async killAndRestart(name) {
      await eventually('a call to the frozen manager', () => manager.heldCalls.length > 0);
      await system.systemctl('restart', name);
    },

    pullCable: () => kernel.setCarrier('eth0', false),
    plugCable: () => kernel.setCarrier('eth0', true),
    gadget: {
      load(mac) {
        kernel.unplug('usb0');
        kernel.plug({ name: 'usb0', type: 'gadget', mac, carrier: false });
      },
      plug: () => kernel.setCarrier('usb0', true),
      unplug: () => kernel.setCarrier('usb0', false),
      unload: () => kernel.unplug('usb0'),
    },
    monitorRemovedAddresses() {
      const removed = [];
      const { update } = kernel;
      kernel.update = (name, change) => {
        const before = kernel.links.get(name)?.addresses ?? [];
        const gone = before.filter((cidr) => change.addresses?.includes(cidr) === false);
        removed.push(...gone.filter((cidr) => cidr.includes('.')).map((cidr) => `${name} ${cidr}`));
        update.call(kernel, name, change);
      };
      return () => {
        kernel.update = update;
        return removed.join('\n');
      };
    },

    readAtOnce: (path, count) =>
      Promise.all(Array.from({ length: count }, async () => `${(await api.get(path)).status}`)),
    killAgent: () => simulation.stopAgent().then(undoOpenTrial),
    restartKilledAgent: () => simulation.startAgent(),
    // An agent in this process cannot hang, so it is stopped behind systemd's back.
    async hangAgentAndKillHelper() {
      await simulation.stopAgent();
      disk.write(OPEN_TRIAL, JSON.stringify({ ...JSON.parse(disk.read(OPEN_TRIAL)), undoAtMs: 1 }));
      await simulation.restartHelper();
    },
    resumeAgent: () => simulation.startAgent(),
    disableAgent: () => (agentEnabled = false),
    enableAgent() {
      agentEnabled = true;
      return simulation.startAgent();
    },

    // The simulated disk has no cache, and nobody logs in.
    sync() {},
    beforeReboot() {},
    cyclePower,
    async untilRebooted() {
      await eventually('the reboot', () => shutdowns.pop() === 'reboot');
      await cyclePower();
    },
  };
}

import t from 'tap';
import { Bus } from '../../../src/agent/bus/bus.ts';
import { createLogger } from '../../../src/agent/core/log.ts';
import {
  activate,
  IP_CONFIG_STATE,
} from '../../../src/agent/features/network/backends/networkmanager/activation.ts';
import { NetworkManager } from '../../../src/agent/features/network/backends/networkmanager/network-manager.ts';
import { SimulatedBoard } from '../../../src/simulator/board.ts';
import { untilActivated } from '../../support/network-manager.js';

const [DISCONNECTED, PREPARE, CONFIG, DEACTIVATING, FAILED] = [30, 40, 50, 110, 120];
const [NO_SECRETS, NEW_ACTIVATION] = [7, 60];

const board = new SimulatedBoard({ network: 'networkmanager' });
const bus = new Bus(board.bus.address, createLogger('silent'));
const daemon = new NetworkManager(bus);
t.teardown(() => (bus.stop(), board.dispose()));
await board.powerOn();
await bus.start();
const { path: device, active } = await untilActivated(board, 'eth0');

/** The device goes through `before` ahead of the reply to ActivateConnection, and `after` behind it. */
async function outcomeOf(before, after) {
  const { manager } = board;
  const play = (steps) => {
    for (const [state, reason = 0] of steps)
      manager.signal(device, `${manager.name}.Device.StateChanged`, 'uuu', state, 0, reason);
  };
  const answer = () => {
    play(before);
    return active.path;
  };
  manager.overrides.ActivateConnection = ['o', answer];
  const answering = Object.create(daemon);
  // Only once the reply has been taken in: the bus could deliver both in one piece.
  answering.activateConnection = (...paths) =>
    daemon.activateConnection(...paths).finally(() => setImmediate(play, after));
  return activate(answering, { profile: active.profile.path, device }, IP_CONFIG_STATE);
}

t.test("NetworkManager's own attempt at a new profile does not decide ours", async (t) => {
  const givenUp = [DEACTIVATING, NEW_ACTIVATION];
  const ours = [[DISCONNECTED, NEW_ACTIVATION], [PREPARE], [CONFIG]];
  t.equal(await outcomeOf([[PREPARE], [CONFIG], givenUp], [...ours, [IP_CONFIG_STATE]]), null);
  t.equal(
    await outcomeOf([[PREPARE], [IP_CONFIG_STATE], givenUp], [...ours, [FAILED, NO_SECRETS]]),
    NO_SECRETS,
  );
  t.equal(await outcomeOf([], [[PREPARE], givenUp]), NEW_ACTIVATION, 'but ours can be displaced');
});

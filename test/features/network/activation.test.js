import t from 'tap';
import {
  activate,
  IP_CONFIG_STATE,
} from '../../../src/agent/features/network/backends/networkmanager/activation.ts';

const [DISCONNECTED, PREPARE, CONFIG, DEACTIVATING, FAILED] = [30, 40, 50, 110, 120];
const [NO_SECRETS, NEW_ACTIVATION] = [7, 60];

/** The device goes through `before` ahead of the reply to ActivateConnection, and `after` behind it. */
function outcomeOf(before, after) {
  let tell;
  const play = (steps) => steps.forEach(([state, reason = 0]) => tell('/device', state, reason));
  const daemon = {
    onDeviceState: (listener) => ((tell = listener), () => {}),
    async activateConnection() {
      play(before);
      setImmediate(play, after);
    },
  };
  return activate(daemon, { profile: '/profile', device: '/device' }, IP_CONFIG_STATE);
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

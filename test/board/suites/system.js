import t from 'tap';
import { systemScenarios } from '../../scenarios/system.js';
import { eventually } from '../../support/wait.js';
import { sharedBoard } from '../system.js';

const target = await sharedBoard();
const { api, board } = target;
const noBluetooth = {
  usable: false,
  reason: 'daemon_absent',
  detail: (await api.get('/v1/bluetooth/adapters')).body.detail,
};
await systemScenarios(t, target, board.hardware.hasBluetooth ? {} : { bluetooth: noBluetooth });

await t.test('says when polkit does not grant it anything', async (t) => {
  const rules = '/usr/share/polkit-1/rules.d/10-board-agent.rules';
  const features = async () => (await api.read('/v1/capabilities')).features;
  await board.run(`mv ${rules} /root/rules`);
  t.teardown(async () => {
    await board.run(`mv /root/rules ${rules}`);
    await eventually('the rules to be back', async () => (await features()).units.usable);
  });
  await eventually('polkit to notice', async () => !(await features()).units.usable);
  const denied = { usable: false, reason: 'not_permitted' };
  t.has(await features(), { system: denied, power: denied, units: denied, time: denied });
  for (const reply of [
    await api.patch('/v1/system', { hostname: 'other' }),
    await api.post('/v1/power/reboot'),
  ]) {
    t.has(reply, { status: 503, body: { code: 'agent_not_authorized' } });
  }
});

await t.test('logs plain lines with their priority', async (t) => {
  const log = await board.run('journalctl -t board-agent -p warning..warning -o cat');
  t.match(log, /^PATCH \/v1\/system refused by=tests code=invalid_request detail=/m);
  t.notMatch(await board.run('journalctl -t board-agent -o cat'), api.options.token);
});

import t from 'tap';
import { systemScenarios } from '../../scenarios/system.js';
import { eventually } from '../../support/wait.js';
import { currentBoard } from '../system.js';

const target = await currentBoard();
const { api, board } = target;
const noBluetooth = {
  usable: false,
  reason: 'daemon_absent',
  detail: (await api.get('/v1/bluetooth/adapters')).body.detail,
};
await systemScenarios(t, target, board.hardware.hasBluetooth ? {} : { bluetooth: noBluetooth });

await t.test('resolves its new name without systemd-resolved', async (t) => {
  await board.run(`cp /etc/nsswitch.conf /root; echo 'hosts: files' >/etc/nsswitch.conf
    cp /etc/hosts /root; printf '127.0.0.1 localhost\\n127.0.1.1 board\\n' >/run/hosts; cat /run/hosts >/etc/hosts`);
  t.teardown(() =>
    board.run(
      `umount -q /etc/hosts || true; mv /root/nsswitch.conf /root/hosts /etc; rm /run/hosts`,
    ),
  );
  t.has(await api.patch('/v1/system', { hostname: 'gate-7' }), { status: 200 });
  t.equal(await board.run('hostname -f'), 'gate-7');
  // As an image does that keeps the file on another partition.
  await board.run('cat /etc/hosts >/run/hosts; mount --bind /run/hosts /etc/hosts');
  t.has(await api.patch('/v1/system', { hostname: 'board' }), { status: 200 });
  t.equal(await board.run('hostname -f'), 'board');
});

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

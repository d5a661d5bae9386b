import t from 'tap';
import { HelperClient } from '../../../src/core/privileged.ts';
import { Refusal } from '../../../src/simulator/stand-in.ts';
import { LEASE, networkSteps, STATIC, staticIpv4 } from '../../scenarios/network.js';
import { problem } from '../../support/client.js';
import { simulated } from '../../support/simulated.js';
import { eventually } from '../../support/wait.js';

const KEPT = '/etc/systemd/network/00-01-board-agent-eth0.network';

t.test('only a confirmed change is stored and outlives a reboot', async (t) => {
  const target = await simulated(t);
  const { tryOut, confirm, untilAt } = networkSteps(target);
  const change = await tryOut({ ipv4: staticIpv4 });
  t.notOk(target.board.disk.has(KEPT));
  await confirm(change);
  await target.simulation.shutDown();
  await target.board.powerOn();
  t.ok(await untilAt(STATIC), 'with no agent running');
});

t.test(
  'a change that networkd refuses fails, and the rollback is tried until it works',
  async (t) => {
    const target = await simulated(t);
    const { put, ended, confirm, untilAt } = networkSteps(target);
    const { overrides } = target.board.networkd;
    overrides.Reload = ['', () => Promise.reject(new Refusal('System.Error.EIO', 'Broken'))];
    const { body: change } = await put({ ipv4: staticIpv4 });
    await eventually('a failed rollback', () =>
      target.logs.some((line) => line.includes('rollback failed')),
    );
    t.match(await confirm(change), problem(409, 'change_closed'));
    t.match(await put({ dns: [] }), problem(409, 'change_pending'));
    delete overrides.Reload;
    t.match(await ended(change), { state: 'failed', reason: /refused Reload: Broken/ });
    await untilAt(LEASE);
  },
);

t.test('a confirmation that cannot be stored leaves the change pending', async (t) => {
  const target = await simulated(t);
  const { tryOut, confirm, rollback, untilAt } = networkSteps(target);
  const change = await tryOut({ ipv4: staticIpv4 });
  target.board.disk.write('/etc/systemd/network', 'not a folder');
  t.has(await confirm(change), { status: 409 });
  t.has(await target.api.read(`/v1/network/changes/${change.id}`), { state: 'pending' });
  t.has((await rollback(change)).body, { state: 'rolled-back' });
  await untilAt(LEASE);
});

t.test('of two changes at the same moment, one wins', async (t) => {
  const { put } = networkSteps(await simulated(t));
  const replies = await Promise.all(
    ['eth0', 'eth1'].map((name) => put({ dns: ['10.0.2.3'] }, name)),
  );
  t.strictSame(replies.map(({ status }) => status).sort(), [202, 409]);
});

t.test('refuses what it may not or cannot change', async (t) => {
  const target = await simulated(t, { network: { protected: ['eth1'] } }, ({ disk, kernel }) => {
    kernel.plug({ name: 'lan9', type: 'ethernet', mac: '02:00:00:00:00:09', carrier: true });
    disk.write('/etc/systemd/network/0-first.network', '[Match]\nName=eth0\n[Network]\nDHCP=yes');
  });
  const { put } = networkSteps(target);
  const body = { dns: ['10.0.2.3'] };
  t.match(await put(body, 'eth1'), problem(403, 'forbidden', { detail: /network.protected/ }));
  t.match(await put(body, 'lan9'), problem(409, 'interface_unmanaged'));
  t.match(
    await put(body, 'eth0'),
    problem(501, 'unsupported', { detail: /0-first.network sorts before/ }),
  );
  t.match(await put({}, 'eth0'), problem(400, 'invalid_request'));

  const helper = new HelperClient(target.board.disk.root);
  const ask = (name, request) =>
    helper.run({ name: 'networkd.begin-trial' }, { name, id: 'a', request });
  await t.rejects(ask('eth1', body), { code: 'forbidden' }, 'the helper checks for itself');
  await t.rejects(ask('../../x', body), { code: 'invalid_request' });
  await t.rejects(ask('eth0', { dns: ['1.1.1.1\n[Link]'] }), { code: 'invalid_request' });
});

t.test('tells of links that change outside any manager', async (t) => {
  const { api, board } = await simulated(t);
  const events = await api.events(t, '?topics=network.interface');
  board.kernel.plug({ name: 'lan9', type: 'ethernet', mac: '02:00:00:00:00:09', carrier: true });
  t.has(await events.next('network.interface.changed', ({ name }) => name === 'lan9'), {
    backend: null,
  });
  board.kernel.unplug('lan9');
  t.strictSame(await events.next('network.interface.removed'), { name: 'lan9' });
});

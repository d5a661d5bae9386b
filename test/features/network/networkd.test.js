import t from 'tap';
import { HelperClient } from '../../../src/agent/core/privileged.ts';
import { beginTrial } from '../../../src/agent/features/network/privileged.ts';
import { Refusal } from '../../../src/simulator/stand-in.ts';
import { LEASE, networkSteps, STATIC, staticIpv4 } from '../../scenarios/network.js';
import { problem } from '../../support/client.js';
import { simulated } from '../../support/simulated.js';
import { eventually } from '../../support/wait.js';

const KEPT = '/etc/systemd/network/00-01-board-agent-eth0.network';
const dns = { dns: ['10.0.2.3'] };
const plug = (kernel, name) =>
  kernel.plug({ name, type: 'ethernet', mac: '02:00:00:00:00:09', carrier: true });

t.jobs = 4;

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

t.test('a restart of the agent undoes a trial', async (t) => {
  const target = await simulated(t);
  const { tryOut, ended, untilAt } = networkSteps(target);
  const change = await tryOut({ ipv4: staticIpv4 });
  await target.system.restartAgent();
  t.has(await ended(change), { state: 'rolled-back', reasonCode: 'agent_restarted' });
  await untilAt(LEASE);
});

t.test('root undoes a trial that the agent never ends', async (t) => {
  const target = await simulated(t);
  const { tryOut, untilAt } = networkSteps(target);
  await tryOut({ ipv4: staticIpv4, confirmWithinSeconds: 2 });
  await target.simulation.stopAgent();
  t.ok(await untilAt(LEASE));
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

t.test(
  'a rollback is not reported while networkd is down and the trial is on the link',
  async (t) => {
    const target = await simulated(t);
    const { tryOut, rollback, ended, untilAt } = networkSteps(target);
    const events = await target.api.events(t);
    const change = await tryOut({ ipv4: staticIpv4 });
    await target.system.systemctl('stop', 'systemd-networkd.service');
    await events.next('service.lost');
    t.match(await rollback(change), problem(503, 'service_unavailable'));
    await target.system.systemctl('start', 'systemd-networkd.service');
    t.has(await ended(change), { state: 'rolled-back', reasonCode: 'manager_restarted' });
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

t.test('pinning the address that the link has anyway can be undone', async (t) => {
  const target = await simulated(t);
  const { tryOut, rollback } = networkSteps(target);
  const [linkLocal] = target.system.addresses('eth0').filter((cidr) => cidr.startsWith('fe80'));
  const change = await tryOut({
    ipv4: { ...staticIpv4, addresses: [`${LEASE}/24`] },
    ipv6: { method: 'static', addresses: [linkLocal] },
  });
  t.has(await rollback(change), { status: 200, body: { state: 'rolled-back' } });
});

t.test('of two changes at the same moment, one wins', async (t) => {
  const { put } = networkSteps(await simulated(t));
  const replies = await Promise.all(['eth0', 'eth1'].map((name) => put(dns, name)));
  t.strictSame(replies.map(({ status }) => status).sort(), [202, 409]);
});

t.test('refuses what it may not or cannot change, with the cure', async (t) => {
  const target = await simulated(t, { network: { protected: ['eth1'] } }, ({ disk, kernel }) => {
    for (const name of ['lan8', 'lan9']) plug(kernel, name);
    disk.write('/etc/systemd/network/0-first.network', '[Match]\nName=eth0\n[Network]\nDHCP=yes');
    disk.write('/run/network/ifstate', 'lo=lo\nlan8=lan8');
  });
  const { put, read } = networkSteps(target);
  target.board.kernel.update('usb0', { addresses: ['192.168.7.2/24'] });
  const unmanaged = (detail) => problem(409, 'interface_unmanaged', { detail });
  t.match(await put(dns, 'eth1'), problem(403, 'forbidden', { detail: /network.protected/ }));
  t.match(await put(dns, 'lan8'), unmanaged(/ifupdown runs lan8.*\/etc\/network\/interfaces/));
  t.match(await put(dns, 'lan9'), unmanaged(/No network manager claims lan9.*network.backend/));
  t.match(await put(dns, 'usb0'), unmanaged(/something else set its addresses/));
  t.match(
    await put(dns, 'eth0'),
    problem(501, 'unsupported', { detail: /0-first.network sorts before/ }),
  );
  t.has(
    await read('usb0'),
    { carrier: false, addresses: ['192.168.7.2/24'] },
    'though it is unplugged',
  );
  t.match(await put({}, 'eth0'), problem(400, 'invalid_request'));
  t.has(await read('lan8'), {
    backend: null,
    claimedBy: ['ifupdown'],
    carrier: true,
    configurable: false,
  });

  const helper = new HelperClient(target.board.disk.root);
  const ask = (name, request) =>
    helper.run(beginTrial, {
      name,
      id: 'a',
      action: { kind: 'configure', request },
      confirmWithinSeconds: 9,
    });
  await t.rejects(ask('eth1', dns), { code: 'forbidden' }, 'the helper checks for itself');
  await t.rejects(ask('../../x', dns), { code: 'invalid_request' });
  await t.rejects(ask('eth0', { dns: ['1.1.1.1\n[Link]'] }), { code: 'invalid_request' });
});

t.test(
  'network.backend lets a manager take on a free link, and keeps the others out',
  async (t) => {
    const chosen = await simulated(t, { network: { backend: 'networkd' } }, ({ kernel }) =>
      plug(kernel, 'lan9'),
    );
    const { tryOut, rollback, ipv4Of } = networkSteps(chosen);
    const change = await tryOut({ ipv4: staticIpv4 }, 'lan9');
    t.strictSame(await ipv4Of('lan9'), [`${STATIC}/24`]);
    await rollback(change);
    t.strictSame(await ipv4Of('lan9'), []);

    const other = networkSteps(await simulated(t, { network: { backend: 'ConnMan' } }));
    t.match(
      await other.put(dns),
      problem(409, 'interface_unmanaged', { detail: /network.backend is "connman"/ }),
    );
  },
);

t.test('a manager that answers nonsense leaves the links listed, and unchangeable', async (t) => {
  const target = await simulated(t);
  target.board.networkd.overrides.Describe = ['s', () => 'nonsense'];
  const { put, read } = networkSteps(target);
  t.has(await read(), { addresses: [`${LEASE}/24`], configurable: false });
  t.match(await put(dns), problem(502, 'bad_daemon_reply'));
});

t.test('tells of links that change outside any manager', async (t) => {
  const { api, board } = await simulated(t);
  const events = await api.events(t, '?topics=network.interface');
  plug(board.kernel, 'lan9');
  t.has(await events.next('network.interface.changed', ({ name }) => name === 'lan9'), {
    backend: null,
  });
  board.kernel.unplug('lan9');
  t.strictSame(await events.next('network.interface.removed'), { name: 'lan9' });
});

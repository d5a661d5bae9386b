// What the agent does under NetworkManager alone. test/conformance/ has what all managers share.
import t from 'tap';
import { Handshakes } from '../../../src/agent/features/network/wifi/handshakes.ts';
import { valuesOf } from '../../../src/simulator/features/network/networkmanager/settings.ts';
import { LEASE, STATIC, staticIpv4 } from '../../scenarios/network.js';
import { office, wifiSteps } from '../../scenarios/wifi.js';
import { problem } from '../../support/client.js';
import { addProfile, untilActivated } from '../../support/network-manager.js';
import { simulated } from '../../support/simulated.js';

async function underNetworkManager(t, prepare) {
  const target = await simulated(t, {}, prepare, { network: 'networkmanager' });
  const { manager } = target.board;
  await untilActivated(target.board, 'eth0');
  const profiles = () =>
    Object.fromEntries(
      manager.memory.profiles.all.map((one) => [valuesOf(one.settings).connection.id, one]),
    );
  return { ...target, ...wifiSteps(target), manager, profiles };
}

// Alone, since it changes a prototype.
await t.test('a join that finds no network, or gets no lease, leaves no profile', async (t) => {
  const { board, join, ended, saved } = await underNetworkManager(t);
  t.has(await ended((await join({ ...office, ssid: 'Nowhere' })).body), {
    state: 'failed',
    reasonCode: 'network_not_found',
  });
  board.kernel.update('wlan0', { dhcpSubnet: undefined });
  // As after NetworkManager has begun on the new profile by itself, and was interrupted.
  t.intercept(Handshakes.prototype, 'passphraseRefused', { value: async (times = 1) => times < 2 });
  t.match(await ended((await join(office)).body), {
    state: 'failed',
    reasonCode: 'not_applied',
    reason: /got no address/,
  });
  t.strictSame(await saved(), []);
});

t.jobs = 3;

t.test('a profile that any link may use is copied, and a reset deletes the copy', async (t) => {
  const { tryOut, confirm, pending, reset, untilAt, profiles, manager } = await underNetworkManager(
    t,
    (board) => addProfile(board, 'any'),
  );
  const shared = profiles().any.settings;
  const change = await tryOut({ ipv4: staticIpv4 });
  t.has(profiles()['board-agent eth0'], { unsaved: true }, 'a trial stays off the disk');
  t.equal(manager.memory.checkpoints.byPath.size, 1);
  await confirm(change);
  await untilAt(STATIC);
  t.has(profiles()['board-agent eth0'], { unsaved: false });
  t.equal(manager.memory.checkpoints.byPath.size, 0);
  t.strictSame(profiles().any.settings, shared);

  await confirm(await pending(reset()));
  t.notOk(profiles()['board-agent eth0']);
});

t.test('a trial that NetworkManager has undone itself cannot be confirmed', async (t) => {
  const { tryOut, confirm, ended, untilAt, manager } = await underNetworkManager(t);
  const change = await tryOut({ ipv4: staticIpv4 });
  const { checkpoints } = manager.memory;
  checkpoints.rollback([...checkpoints.byPath.keys()][0]);
  t.match(await confirm(change), problem(409, 'change_closed'));
  t.has(await ended(change), { state: 'rolled-back', reasonCode: 'trial_lost' });
  await untilAt(LEASE);
});

t.test("another program's checkpoint fails the change, and is left alone", async (t) => {
  const { put, ended, untilAt, manager } = await underNetworkManager(t);
  const { checkpoints } = manager.memory;
  const foreign = checkpoints.create([], 0, 0);
  t.match(await ended((await put({ ipv4: staticIpv4 })).body), {
    state: 'failed',
    reason: /already included in checkpoint/,
  });
  t.strictSame([...checkpoints.byPath.keys()], [foreign]);
  await untilAt(LEASE);
});

t.test('a link that something else has set up is not changed', async (t) => {
  const { board, put, read } = await underNetworkManager(t);
  board.kernel.plug({ name: 'lan9', type: 'ethernet', mac: '02:00:00:00:00:09', carrier: true });
  board.kernel.update('lan9', { addresses: ['10.9.0.1/24'] });
  await untilActivated(board, 'lan9');
  t.has(await read('lan9'), { backend: 'networkmanager', config: null, configurable: false });
  t.match(
    await put({ dns: [] }, 'lan9'),
    problem(409, 'interface_unmanaged', { detail: /Something other than NetworkManager/ }),
  );
});

t.test('a new address for a Wi-Fi profile keeps its passphrase', async (t) => {
  const { system, join, pending, confirm, tryOut, ipv4Of } = await underNetworkManager(t);
  await confirm(await pending(join(office)));
  await confirm(await tryOut({ ipv4: { method: 'static', addresses: ['10.0.7.50/24'] } }, 'wlan0'));
  t.strictSame(await ipv4Of('wlan0'), ['10.0.7.50/24']);
  t.equal(system.joinedSsidHex(), Buffer.from(office.ssid).toString('hex'));
});

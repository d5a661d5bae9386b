// Objects of NetworkManager's that are unusual, or not as its documents say.
import t from 'tap';
import { Variant } from '../../../src/agent/bus/values.ts';
import { ipPath } from '../../../src/simulator/features/network/networkmanager/device-objects.ts';
import { networkSteps } from '../../scenarios/network.js';
import { problem } from '../../support/client.js';
import { untilActivated } from '../../support/network-manager.js';
import { simulated } from '../../support/simulated.js';
import { eventually } from '../../support/wait.js';

const v = (signature, value) => new Variant(signature, value);
const [s, u] = ['s', 'u'].map((signature) => (value) => v(signature, value));
const target = await simulated(t, {}, undefined, { network: 'networkmanager' });
const { api, board } = target;
const { manager, kernel } = board;
const { read, put } = networkSteps(target);
const dryRun = (name, body) => api.put(`/v1/network/interfaces/${name}/config?dryRun=true`, body);
const DNS = { dns: ['10.0.2.4'] };
const [eth0, eth1] = [await untilActivated(board, 'eth0'), await untilActivated(board, 'eth1')];
const profiles = { eth0: eth0.active.profile, eth1: eth1.active.profile };

/** The profile, to be edited in place and unchecked until the test `t` ends. */
function borrowSettings(t, name) {
  const profile = profiles[name];
  const { settings } = profile;
  t.teardown(() => (profile.settings = settings));
  return (profile.settings = { ...settings });
}

async function assertOnlyEth1Spoiled(t, reason, refusal = problem(502, 'bad_daemon_reply')) {
  t.match(await read('eth1'), { configurable: false, configError: reason });
  t.match(await put(DNS, 'eth1'), refusal);
  t.has(await dryRun('eth0', DNS), { status: 200 });
}

await t.test('a server with only a URI', async (t) => {
  const { profile } = eth0.active;
  const { profiles: store, devices } = manager.memory;
  const before = profile.settings;
  const activate = (settings) => {
    store.update(profile, settings, 'memory');
    devices.activate(eth0, profile);
    return untilActivated(board, 'eth0');
  };
  t.teardown(() => activate(before));
  await activate({
    ...before,
    ipv4: { method: s('auto'), 'dns-data': v('as', ['dns+tls://10.0.2.9#dns.example']) },
    ipv6: { method: s('auto'), 'dns-data': v('as', ['dns+tls://[2001:db8::9]']) },
  });
  t.has(await read(), { configurable: true, dns: ['10.0.2.9', '10.0.2.3', '2001:db8::9'] });
});

for (const [path, property] of [
  [eth1.path, 'State'],
  [eth1.active.path, 'StateFlags'],
  [ipPath(eth1, 'ipv4'), 'Searches'],
  [profiles.eth1.path, 'Unsaved'],
]) {
  await t.test(`an odd ${property} spoils only its own link`, async (t) => {
    const spoiled = () => {
      const objects = manager.managedObjects();
      Object.values(objects[path])[0][property] = s('odd');
      return objects;
    };
    manager.overrides.GetManagedObjects = ['a{oa{sa{sv}}}', spoiled];
    t.teardown(() => delete manager.overrides.GetManagedObjects);
    await assertOnlyEth1Spoiled(t, `(at ${property})`);
  });
}

await t.test('a profile that cannot be read is not replaced by a blank one', async (t) => {
  const settings = borrowSettings(t, 'eth1');
  settings.ipv4 = { method: u(7) };
  await assertOnlyEth1Spoiled(t, /eth1 cannot be read.*profile has ipv4.method/);
  kernel.setCarrier('eth1', false);
  await eventually('eth1 to go down', () => !eth1.active);
  await assertOnlyEth1Spoiled(t, /profile has ipv4.method/);

  settings.ipv4 = { method: s('auto') };
  kernel.setCarrier('eth1', true);
  await untilActivated(board, 'eth1');
  settings.connection = { ...settings.connection, permissions: v('as', ['user:root']) };
  await assertOnlyEth1Spoiled(t, /no permission/, problem(501, 'unsupported'));
  t.equal((await read('eth1')).config, null);
});

await t.test('the dry run names what becomes of routes and rules', async (t) => {
  const route = (dest, more) => ({ dest: s(dest), prefix: u(16), ...more });
  borrowSettings(t, 'eth0').ipv4 = {
    method: s('manual'),
    gateway: s('10.0.2.2'),
    'address-data': v('aa{sv}', [{ address: s('10.0.2.50'), prefix: u(24) }]),
    'route-data': v('aa{sv}', [
      route('172.16.0.0', { src: s('10.0.2.50') }),
      route('172.17.0.0', { 'next-hop': s('10.0.2.2') }),
      route('172.18.0.0', { 'next-hop': s('10.0.2.7') }),
    ]),
    'routing-rules': v('aa{sv}', [{ from: s('10.0.2.50'), 'from-len': v('y', 32) }]),
  };
  const warnings = async (body) =>
    (await dryRun('eth0', body)).body.warnings
      .filter(({ code }) => code.startsWith('route_'))
      .map(({ code, detail }) => `${code}: ${detail}`);
  t.strictSame(await warnings(DNS), []);
  const ipv4 = { method: 'static', addresses: ['10.8.0.5/24'], gateway: '10.8.0.1' };
  t.strictSame(await warnings({ ipv4 }), [
    'route_changed: The route to 172.16.0.0/16 gets the source 10.8.0.5 in place of 10.0.2.50.',
    'route_changed: The route to 172.17.0.0/16 via 10.0.2.2 moves to the new gateway, 10.8.0.1.',
    'route_at_risk: The route to 172.18.0.0/16 via 10.0.2.7 works only if its gateway is still on the link.',
    "route_at_risk: The routing rule from 10.0.2.50/32 may no longer match the interface's address.",
  ]);
  t.match((await warnings({ ipv4: { method: 'dhcp' } }))[0], /loses its preferred source/);
  const off = { ipv4: { method: 'disabled' } };
  t.match(await dryRun('eth0', off), problem(409, 'routes_lost', { detail: /172.16.0.0\/16/ }));
  t.match((await warnings({ ...off, dropRoutes: true }))[0], /^route_lost/);
});

// What only ConnMan does. test/conformance/connman.test.js has what every manager must do.
import t from 'tap';
import { Variant } from '../../../src/agent/bus/values.ts';
import { accessPoints } from '../../../src/simulator/features/network/access-points.ts';
import { LEASE, STATIC, staticIpv4 } from '../../scenarios/network.js';
import { office, WIFI, WIFI_LEASE, wifiSteps } from '../../scenarios/wifi.js';
import { problem } from '../../support/client.js';
import { connmanctl, ETH0_SERVICE, ETH1_SERVICE } from '../../support/connman.js';
import { simulated } from '../../support/simulated.js';
import { eventually } from '../../support/wait.js';

const target = await simulated(t, {}, undefined, { network: 'connman' });
const { api, board } = target;
const { connman, disk, kernel, supplicant } = board;
const steps = wifiSteps(target);
const { read, put, tryOut, pending, confirm, rollback, ended, join, saved, ipv4Of } = steps;
const { service, technology, set, setIpv4, power, properties, rawServices } = connmanctl(board);

const DNS = { dns: ['10.0.2.4'] };
const SITE_CONFIG = '/var/lib/connman/site.config';
const hex = (ssid) => Buffer.from(ssid).toString('hex');
const wifiService = (ssid) => `wifi_020000000000_${hex(ssid)}_managed_psk`;
const refusal = (name) => ({ type: `net.connman.Error.${name}` });
const untilHas = (name, address) =>
  eventually(`${name} to have ${address}`, async () => `${await ipv4Of(name)}` === `${address}/24`);
const untilImmutable = (id, wanted) =>
  eventually('the provisioning', async () => (await properties(id)).Immutable === wanted);
await untilHas('eth0', LEASE);

await t.test('Wi-Fi is off until it is switched on, and that is stored', async (t) => {
  t.has(await api.read(WIFI), { enabled: false, hardBlocked: false });
  await t.rejects(technology('wifi', 'Scan'), refusal('NoCarrier'));
  t.has(await api.patch(WIFI, { enabled: true }), { status: 200, body: { enabled: true } });
  t.match(disk.read('/var/lib/connman/settings'), '[WiFi]\nEnable=true');
  await t.rejects(power('wifi', true), refusal('AlreadyEnabled'));
  t.has(await api.patch(WIFI, { enabled: true }), { status: 200 }, 'the agent takes that for done');
});

await t.test('the stand-in refuses what ConnMan refuses', async (t) => {
  await technology('wifi', 'Scan');
  await t.rejects(service(wifiService('Office'), 'Connect'), refusal('NotRegistered'));
  await t.rejects(service(wifiService('Office'), 'Disconnect'), refusal('NotConnected'));
  await t.rejects(service(ETH0_SERVICE, 'Connect'), refusal('AlreadyConnected'));
  await t.rejects(service(ETH0_SERVICE, 'Remove'), refusal('NotSupported'));
  await t.rejects(setIpv4(ETH0_SERVICE, { Method: 'auto' }), refusal('NotSupported'));
  await t.rejects(setIpv4(ETH0_SERVICE, { Method: 'fixed' }), refusal('InvalidArguments'));
  await t.rejects(set(ETH0_SERVICE, 'Name', new Variant('s', 'x')), refusal('InvalidProperty'));
});

await t.test('only one of two cables has a default route', async (t) => {
  await untilHas('eth1', '10.0.3.15');
  t.strictSame([(await read()).gateway, (await read('eth1')).gateway], ['10.0.2.2', null]);
});

await t.test('a change by another client is an event', async (t) => {
  const events = await api.events(t, '?topics=network');
  await read();
  await set(ETH0_SERVICE, 'Nameservers.Configuration', new Variant('as', ['10.0.2.9']));
  t.ok(await events.next('network.interface.changed', ({ dns }) => `${dns}` === '10.0.2.9'));
  await set(ETH0_SERVICE, 'Nameservers.Configuration', new Variant('as', []));
  events.close();
});

await t.test('a trial is on disk at once, and a rollback takes it off again', async (t) => {
  const stored = () => disk.read(`/var/lib/connman/${ETH0_SERVICE}/settings`);
  const before = stored();
  const change = await tryOut({ ipv4: staticIpv4, ...DNS });
  t.match(stored(), `IPv4.local_address=${STATIC}\n`);
  t.match(stored(), 'Nameservers=10.0.2.4;\n');
  await rollback(change);
  t.equal(stored(), before);
});

await t.test('an unplugged port cannot be configured', async (t) => {
  kernel.setCarrier('eth1', false);
  t.match(await put(DNS, 'eth1'), problem(501, 'unsupported', { detail: /Plug it in first/ }));
  kernel.setCarrier('eth1', true);
  await untilHas('eth1', '10.0.3.15');
});

await t.test('a port that the image provisions is shown, and left alone', async (t) => {
  await service(ETH1_SERVICE, 'Disconnect');
  disk.write(
    SITE_CONFIG,
    '[service_a]\nType = ethernet\nDeviceName = eth1\nIPv4 = 10.0.3.7/255.255.255.0',
  );
  await untilHas('eth1', '10.0.3.7');
  t.has(await read('eth1'), { config: { ipv4: { method: 'static', addresses: ['10.0.3.7/24'] } } });
  t.match(await put(DNS, 'eth1'), problem(501, 'unsupported', { detail: /provisioning file/ }));
  await t.rejects(setIpv4(ETH1_SERVICE, { Method: 'dhcp' }), refusal('NotSupported'));
  t.has(await read(), { configurable: true });

  disk.remove(SITE_CONFIG);
  await untilImmutable(ETH1_SERVICE, false);
  t.notOk(disk.has(`/var/lib/connman/${ETH1_SERVICE}`), 'its settings go with the file');
  await confirm(await tryOut(DNS, 'eth1'));
  t.ok(await untilHas('eth1', '10.0.3.15'), 'a change connects it again');
});

await t.test('a network that the image provisions cannot be joined anew', async (t) => {
  disk.write(SITE_CONFIG, '[service_a]\nType=wifi\nName=Office\nPassphrase=correct horse');
  await untilImmutable(wifiService('Office'), true);
  t.match(await ended((await join(office)).body), {
    state: 'failed',
    reasonCode: 'unsupported',
    reason: /provisioning file/,
  });
  disk.remove(SITE_CONFIG);
  await untilImmutable(wifiService('Office'), false);
});

await t.test('a hidden network that refuses, or is not there, says which', async (t) => {
  for (const [ssid, passphrase, reasonCode] of [
    ['Backroom', 'wrong horse', 'wrong_passphrase'],
    ['Nowhere', office.passphrase, 'network_not_found'],
  ]) {
    const { body } = await join({ ssid, passphrase, hidden: true });
    t.has(await ended(body), { state: 'failed', reasonCode });
  }
  t.strictSame(await saved(), []);
});

await t.test('addresses on Wi-Fi belong to the network', async (t) => {
  const ipv4 = { method: 'static', addresses: ['10.0.7.50/24'] };
  t.match(await put({ ipv4 }, 'wlan0'), problem(501, 'unsupported', { detail: /Join one/ }));
  await confirm(await pending(join(office)));
  t.has(await properties(wifiService('Office')), { State: 'online' });
  await confirm(await tryOut({ ipv4 }, 'wlan0'));
  const change = await pending(join({ ssid: 'Café 🚉' }));
  t.strictSame(await ipv4Of('wlan0'), [`${WIFI_LEASE}/24`]);
  await rollback(change);
  t.strictSame(await ipv4Of('wlan0'), ['10.0.7.50/24']);
});

await t.test(
  'a wrong passphrase gives way to the stored one, whatever its characters',
  async (t) => {
    const { ssid, passphrase } = accessPoints.find((one) => one.passphrase?.includes('\\'));
    await confirm(await pending(join({ ssid: `${ssid}`, passphrase })));
    t.match(
      disk.read(`/var/lib/connman/${wifiService(ssid)}/settings`),
      String.raw`Passphrase=\sa\\"b#c\\\\d \\303\\251 `,
    );
    const { body } = await join({ ssid: `${ssid}`, passphrase: 'wrong horse' });
    t.has(await ended(body), { state: 'failed', reasonCode: 'wrong_passphrase' });
    t.ok(await steps.untilOn(hex(ssid)));
  },
);

await t.test('a hardware switch ends Wi-Fi, and is named', async (t) => {
  supplicant.setBlock('hard', true);
  await eventually('the address to go', async () => (await ipv4Of('wlan0')).length === 0);
  t.strictSame(await api.read(WIFI), { enabled: false, hardBlocked: true, network: null });
  t.match(await api.patch(WIFI, { enabled: true }), problem(409, 'rfkill_blocked'));
});

await t.test('services that the agent cannot read', async (t) => {
  const real = await rawServices();
  const odd = { Nameservers: new Variant('s', 'odd') };
  const list = (rows) => (connman.overrides.GetServices = ['a(oa{sv})', () => rows]);
  t.teardown(() => delete connman.overrides.GetServices);

  await t.test('an odd service spoils only its own link', async (t) => {
    list(real.map(([path, all]) => [path, path.endsWith(ETH1_SERVICE) ? { ...all, ...odd } : all]));
    const configError = new RegExp(`service ${ETH1_SERVICE} .*\\(at Nameservers\\)`);
    t.match(await read('eth1'), { configurable: false, configError });
    t.match(await put(DNS, 'eth1'), problem(502, 'bad_daemon_reply'));
    t.has(await api.put('/v1/network/interfaces/eth0/config?dryRun=true', DNS), { status: 200 });
  });

  await t.test("a neighbour's network and a VPN spoil nothing", async (t) => {
    const other = (id, State, ethernet) => [
      `/net/connman/service/${id}`,
      {
        ...real[0][1],
        ...odd,
        State: new Variant('s', State),
        Ethernet: new Variant('a{sv}', ethernet),
      },
    ];
    list(real);
    const before = await api.read('/v1/network/interfaces');
    const wlan0 = { Interface: new Variant('s', 'wlan0') };
    list([...real, other('wifi_1', 'idle', wlan0), other('vpn_1', 'ready', {})]);
    t.strictSame(await api.read('/v1/network/interfaces'), before);
  });
});

await t.test("a newer release's record of the image's settings is left alone", async (t) => {
  const file = '/var/lib/board-agent-helper/connman-originals.json';
  disk.write(file, '{"version":2}');
  const before = disk.read(file);
  t.match(await put(DNS), problem(409, 'newer_format', { detail: /connman-originals.json/ }));
  t.has(await read(), { configurable: false, config: { ipv4: { method: 'dhcp' } } });
  t.equal(disk.read(file), before);
});

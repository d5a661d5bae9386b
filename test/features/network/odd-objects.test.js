// The simulator has networkd only, so these managers answer reads and nothing else.
import t from 'tap';
import { Variant } from '../../../src/agent/bus/values.ts';
import { Refusal, StandIn } from '../../../src/simulator/stand-in.ts';
import { networkSteps } from '../../scenarios/network.js';
import { problem } from '../../support/client.js';
import { simulated } from '../../support/simulated.js';
import { eventually } from '../../support/wait.js';

const NM = 'org.freedesktop.NetworkManager';
const v = (signature, value) => new Variant(signature, value);
const [s, o, u, b] = ['s', 'o', 'u', 'b'].map((signature) => (value) => v(signature, value));
const target = await simulated(t);
const { api, board } = target;
const { read, put } = networkSteps(target);
const dryRun = (name, body) => api.put(`/v1/network/interfaces/${name}/config?dryRun=true`, body);
const DNS = { dns: ['10.0.2.4'] };
board.networkd.stop();

async function run(t, manager, backend) {
  t.teardown(() => manager.stop());
  await manager.start();
  await eventually(backend, async () => (await read()).backend === backend);
}

async function assertOnlyEth1Spoiled(t, reason, refusal = problem(502, 'bad_daemon_reply')) {
  t.match(await read('eth1'), { configurable: false, configError: reason });
  t.match(await put(DNS, 'eth1'), refusal);
  t.has(await dryRun('eth0', DNS), { status: 200 });
}

class NetworkManager extends StandIn {
  constructor() {
    super(NM, board.bus.address);
    this.reset();
  }

  reset() {
    [this.objects, this.profiles] = [{}, {}];
    for (const name of ['eth0', 'eth1']) {
      const [active, ip, profile] = ['active', 'ip', 'profile'].map((kind) => `/${kind}/${name}`);
      const paths = { ActiveConnection: o(active), Ip4Config: o(ip), Ip6Config: o('/') };
      const lists = { Searches: v('as', []), Domains: v('as', []) };
      Object.assign(this.objects, {
        [`/device/${name}`]: {
          [`${NM}.Device`]: { Interface: s(name), Managed: b(true), State: u(100), ...paths },
        },
        [active]: {
          [`${NM}.Connection.Active`]: { Uuid: s(name), Connection: o(profile), StateFlags: u(0) },
        },
        [ip]: { [`${NM}.IP4Config`]: { ...lists, NameserverData: v('aa{sv}', []) } },
        [profile]: { [`${NM}.Settings.Connection`]: { Unsaved: b(false) } },
      });
      this.profiles[profile] = {
        connection: { uuid: s(name), type: s('802-3-ethernet'), 'interface-name': s(name) },
        ipv4: { method: s('auto') },
      };
    }
  }

  set(path, properties) {
    Object.assign(Object.values(this.objects[path])[0], properties);
  }

  objectAt(path) {
    const getSettings = () => {
      if (this.profiles[path]) return this.profiles[path];
      throw new Refusal(`${NM}.Settings.PermissionDenied`, 'uid 999 has no permission');
    };
    return {
      'org.freedesktop.DBus.ObjectManager': {
        methods: { GetManagedObjects: ['a{oa{sa{sv}}}', () => this.objects] },
      },
      [`${NM}.Settings.Connection`]: { methods: { GetSettings: ['a{sa{sv}}', getSettings] } },
    };
  }
}

await t.test('NetworkManager', async (t) => {
  const manager = new NetworkManager();
  await run(t, manager, 'networkmanager');
  t.beforeEach(() => manager.reset());

  await t.test('a server with only a URI', async (t) => {
    const servers = [
      { uri: s('dns+tls://10.0.2.9#dns.example') },
      { address: s('10.0.2.3'), uri: s('10.0.2.3') },
    ];
    manager.set('/ip/eth0', { NameserverData: v('aa{sv}', servers) });
    manager.profiles['/profile/eth0'].ipv6 = { 'dns-data': v('as', ['dns+tls://[2001:db8::9]']) };
    t.has(await read(), { configurable: true, dns: ['10.0.2.9', '10.0.2.3', '2001:db8::9'] });
  });

  for (const [path, property] of [
    ['/device/eth1', 'State'],
    ['/active/eth1', 'StateFlags'],
    ['/ip/eth1', 'Searches'],
    ['/profile/eth1', 'Unsaved'],
  ]) {
    await t.test(`an odd ${property} spoils only its own link`, async (t) => {
      manager.set(path, { [property]: s('odd') });
      await assertOnlyEth1Spoiled(t, `(at ${property})`);
    });
  }

  await t.test('a profile that cannot be read is not replaced by a blank one', async (t) => {
    manager.profiles['/profile/eth1'].ipv4.method = u(7);
    await assertOnlyEth1Spoiled(t, /eth1 cannot be read.*profile has ipv4.method/);
    manager.set('/device/eth1', { ActiveConnection: o('/'), State: u(20) });
    await assertOnlyEth1Spoiled(t, /profile has ipv4.method/);
    manager.reset();
    delete manager.profiles['/profile/eth1'];
    await assertOnlyEth1Spoiled(t, /no permission/, problem(501, 'unsupported'));
    t.equal((await read('eth1')).config, null);
  });

  await t.test('the dry run names what becomes of routes and rules', async (t) => {
    const route = (dest, more) => ({ dest: s(dest), prefix: u(16), ...more });
    manager.profiles['/profile/eth0'].ipv4 = {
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
});

await t.test('ConnMan', async (t) => {
  const service = (id, name, more) => [
    `/net/connman/service/${id}`,
    {
      ...{ Type: s('ethernet'), State: s('ready'), Favorite: b(true), Immutable: b(false) },
      Ethernet: v('a{sv}', name ? { Interface: s(name) } : {}),
      ...more,
    },
  ];
  const odd = { Nameservers: s('odd') };
  let others = [];
  const manager = new StandIn('net.connman', board.bus.address);
  manager.overrides.GetServices = ['a(oa{sv})', () => [service('ethernet_0', 'eth0'), ...others]];
  await run(t, manager, 'connman');

  await t.test('an odd service spoils only its own link', async (t) => {
    others = [service('ethernet_1', 'eth1', odd)];
    await assertOnlyEth1Spoiled(t, /service ethernet_1 .*\(at Nameservers\)/);
  });

  await t.test("a neighbour's network and a VPN spoil nothing", async (t) => {
    others = [];
    const before = await api.read('/v1/network/interfaces');
    others = [service('wifi_1', 'wlan0', { ...odd, State: s('idle') }), service('vpn_1', '', odd)];
    t.strictSame(await api.read('/v1/network/interfaces'), before);
  });

  await t.test("a newer release's record of the image's settings is left alone", async (t) => {
    const [file, content] = ['/var/lib/board-agent-helper/connman-originals.json', '{"version":2}'];
    board.disk.write(file, content);
    const before = board.disk.read(file);
    t.match(await put(DNS), problem(409, 'newer_format', { detail: /connman-originals.json/ }));
    t.has(await read(), { configurable: false, config: { ipv4: { method: 'dhcp' } } });
    t.equal(board.disk.read(file), before);
  });
});

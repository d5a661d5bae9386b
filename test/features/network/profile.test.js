import t from 'tap';
import { Variant } from '../../../src/agent/bus/values.ts';
import {
  profileSchema,
  readConfig,
  readMarks,
  restored,
  stateOf,
  withConfig,
  withMarks,
  withoutLegacyKeys,
} from '../../../src/agent/features/network/backends/networkmanager/profile.ts';

const v = (signature, value) => new Variant(signature, value);
const labelled = { address: v('s', '10.0.0.5'), prefix: v('u', 24), label: v('s', 'eth0:main') };
const routes = v('aa{sv}', [{ dest: v('s', '172.16.0.0'), prefix: v('u', 12) }]);
const profile = {
  connection: { uuid: v('s', 'u'), type: v('s', '802-3-ethernet') },
  '802-3-ethernet': { mtu: v('u', 1400) },
  ipv4: {
    method: v('s', 'manual'),
    addresses: v('aau', [[0x0500000a, 24, 0]]),
    'address-data': v('aa{sv}', [labelled]),
    'route-data': routes,
    dns: v('au', [0x3500000a]),
    'dns-data': v('as', ['10.0.0.53']),
    'dns-search': v('as', ['old.example', '~corp.example']),
  },
  ipv6: { method: v('s', 'ignore') },
  user: { data: v('a{ss}', { 'site.owner': 'plant' }) },
};
const read = (settings) => readConfig(profileSchema.parse(settings));

t.test('reads a NetworkManager profile', async (t) => {
  t.strictSame(read(profile), {
    ipv4: { method: 'static', addresses: ['10.0.0.5/24'], gateway: null, routeMetric: null },
    ipv6: { method: 'auto', addresses: [], gateway: null, routeMetric: null },
    dns: ['10.0.0.53'],
    searchDomains: ['old.example'],
  });
});

t.test('an edit reads back, and keeps what the API does not model', async (t) => {
  const ipv4 = {
    method: 'static',
    addresses: ['10.0.0.7/24', '10.0.0.5/24'],
    gateway: '10.0.0.1',
    routeMetric: 5,
  };
  const config = {
    ...read(profile),
    ipv4,
    dns: ['1.2.3.4', '2001:db8::53'],
    searchDomains: ['new.example'],
  };
  const edited = withMarks(withConfig(profile, config), {
    change: 'c1',
    original: { config: read(profile), added: false },
  });
  t.strictSame(read(edited), config);
  t.strictSame(
    [edited.ipv4.addresses, edited.ipv4['dns-data']],
    [undefined, undefined],
    'spellings that would win are gone',
  );
  t.has(edited, {
    '802-3-ethernet': profile['802-3-ethernet'],
    ipv4: {
      'route-data': routes,
      'address-data': { value: [{}, labelled] },
      'dns-search': { value: ['new.example', '~corp.example'] },
    },
    user: { data: { value: { 'site.owner': 'plant' } } },
  });
  t.strictSame(readMarks(profileSchema.parse(edited)), {
    change: 'c1',
    original: { config: read(profile), added: false },
  });
  t.strictSame(withMarks(edited, {}).user, profile.user);
});

t.test('restoring brings back what a change had to override', async (t) => {
  const side = { ...profile, ipv4: { ...profile.ipv4, 'never-default': v('b', true) } };
  const before = stateOf(profileSchema.parse(side));
  const { ipv4, ipv6 } = before.config;
  const edited = withConfig(side, {
    ...before.config,
    ipv4: { ...ipv4, gateway: '10.0.0.1' },
    ipv6: { ...ipv6, method: 'disabled' },
  });
  t.equal(edited.ipv4['never-default'], undefined);
  t.strictSame(stateOf(profileSchema.parse(restored(edited, before))), before);
  t.has(before.extras, { ipv4: { neverDefault: true }, ipv6: { method: 'ignore' } });
});

const route = (dest, src) => ({
  dest: v('s', dest),
  prefix: v('u', 16),
  mtu: v('u', 1280),
  src: v('s', src),
});
const SERVERS = ['10.0.0.53#dns.example', 'dns+tls://10.0.0.54:8853#dns.example'];
/** As NetworkManager 1.52 sends it: the old keys have only what they can hold. */
const rich = {
  ...profile,
  ipv4: {
    ...profile.ipv4,
    'dns-data': v('as', SERVERS),
    routes: v('aau', [[0x10ac, 16, 0, 0]]),
    'route-data': v('aa{sv}', [route('172.16.0.0', '10.0.0.5'), route('172.17.0.0', '10.9.9.9')]),
  },
  ipv6: {
    method: v('s', 'auto'),
    dns: v('aay', []),
    'dns-data': v('as', ['dns+tls://[2001:DB8::53]:853#dns.example']),
    'dns-search': v('as', ['six.example']),
  },
};

t.test('reads servers that have a name or a URI', async (t) => {
  t.strictSame(read(rich).dns, ['10.0.0.53', '10.0.0.54', '2001:db8::53']);
});

t.test('old keys never go back beside their twins', async (t) => {
  for (const { ipv4, ipv6 } of [withoutLegacyKeys(rich), withConfig(rich, read(rich))]) {
    t.strictSame([ipv4.dns, ipv4.addresses, ipv4.routes, ipv6.dns], Array(4).fill(undefined));
    for (const key of ['dns-data', 'dns-search', 'route-data', 'address-data'])
      t.strictSame([ipv4[key], ipv6[key]], [rich.ipv4[key], rich.ipv6[key]], key);
  }
  const old = { ...profile, ipv4: { dns: profile.ipv4.dns } };
  t.strictSame(withoutLegacyKeys(old), old, 'before 1.42, dns has no twin');
});

t.test(
  'a server that stays keeps its name and protocol, and a reset brings all back',
  async (t) => {
    const edited = withConfig(rich, { ...read(rich), dns: ['1.2.3.4', '10.0.0.54'] });
    t.strictSame(edited.ipv4['dns-data'].value, ['1.2.3.4', SERVERS[1]]);
    t.strictSame(read(edited).dns, ['1.2.3.4', '10.0.0.54']);
    const back = restored(edited, stateOf(profileSchema.parse(rich)));
    for (const family of ['ipv4', 'ipv6'])
      t.strictSame(
        [back[family].dns, back[family]['dns-data']],
        [undefined, rich[family]['dns-data']],
      );
  },
);

t.test("a route's source follows the address, there and back", async (t) => {
  const moved = (settings, method, addresses, link) => {
    const config = read(settings);
    return withConfig(settings, { ...config, ipv4: { ...config.ipv4, method, addresses } }, link);
  };
  const edited = moved(rich, 'static', ['10.0.0.7/24']);
  const followed = [route('172.16.0.0', '10.0.0.7'), route('172.17.0.0', '10.9.9.9')];
  t.strictSame(edited.ipv4['route-data'].value, followed, "another link's address is left");

  const leased = {
    ...rich,
    ipv4: { ...rich.ipv4, method: v('s', 'auto'), 'address-data': v('aa{sv}', []) },
  };
  const fixed = moved(leased, 'static', ['10.0.0.7/24'], { addresses: ['10.0.0.5/24'] });
  t.strictSame(fixed.ipv4['route-data'].value, followed, 'from a lease too');
  const back = restored(fixed, stateOf(profileSchema.parse(leased)));
  t.strictSame(back.ipv4['route-data'], rich.ipv4['route-data']);
});

t.test('a route follows the gateway, and outlives a source that nothing replaces', async (t) => {
  const via = (gateway, more) => ({
    dest: v('s', '172.16.0.0'),
    prefix: v('u', 16),
    'next-hop': v('s', gateway),
    ...more,
  });
  const routes = v('aa{sv}', [via('10.0.0.1', { src: v('s', '10.0.0.5') }), via('10.0.0.9')]);
  const before = {
    ...rich,
    ipv4: { ...rich.ipv4, gateway: v('s', '10.0.0.1'), 'route-data': routes },
  };
  const changes = [
    [
      { method: 'static', addresses: ['10.8.0.5/24'], gateway: '10.8.0.1' },
      via('10.8.0.1', { src: v('s', '10.8.0.5') }),
    ],
    [{ method: 'dhcp', addresses: [], gateway: null }, via('10.0.0.1')],
  ];
  for (const [ipv4, first] of changes) {
    const edited = withConfig(before, { ...read(before), ipv4 });
    t.strictSame(edited.ipv4['route-data'].value, [first, via('10.0.0.9')]);
    t.strictSame(restored(edited, stateOf(profileSchema.parse(before))).ipv4['route-data'], routes);
  }
});

t.test('IPv6 that is ignored is taken on only when it gets a server', async (t) => {
  t.equal(withConfig(profile, { ...read(profile), dns: [] }).ipv6.method.value, 'ignore');
  t.equal(
    withConfig(profile, { ...read(profile), dns: ['2001:db8::53'] }).ipv6.method.value,
    'auto',
  );
});

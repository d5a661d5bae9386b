import t from 'tap';
import { Variant } from '../../../src/bus/values.ts';
import {
  profileSchema,
  readConfig,
  readMarks,
  restored,
  stateOf,
  withConfig,
  withMarks,
} from '../../../src/features/network/networkmanager/profile.ts';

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
    ipv6: { method: { value: 'ignore' } },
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

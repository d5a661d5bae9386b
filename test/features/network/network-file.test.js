import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import t from 'tap';
import { formatSections, parseSections } from '../../../src/core/systemd-config.ts';
import { readConfig, withConfig } from '../../../src/features/network/networkd/network-file.ts';

const yocto =
  '[Match]\nType=ether\nName=!veth*\n[Network]\nDHCP=yes\n[DHCP]\nUseMTU=yes\nRouteMetric=10\nClientIdentifier=mac\n';
const elaborate = `[Match]
MACAddress=52:54:00:12:34:56
[Link]
MTUBytes=1400
[Network]
VLAN=vlan7
Gateway=10.0.0.1
Domains=old.example ~corp.example
DNS=10.0.0.53
[Address]
Address=10.0.0.5/24
Label=eth0:main
[Address]
Address=10.0.0.6/24
[Route]
Destination=172.16.0.0/12
Gateway=10.0.0.254
[Route]
Gateway=10.0.0.9
Table=7
`;
const none = { addresses: [], gateway: null, routeMetric: null };

function edit(text, change) {
  const base = parseSections(text);
  return formatSections(withConfig(base, 'eth0', { ...readConfig(base), ...change }));
}

t.test('reads what images ship', async (t) => {
  t.strictSame(readConfig(parseSections(yocto)), {
    ipv4: { method: 'dhcp', ...none, routeMetric: 10 },
    ipv6: { method: 'auto', ...none },
    dns: [],
    searchDomains: [],
  });
  t.has(readConfig(parseSections(elaborate)), {
    ipv4: { method: 'static', addresses: ['10.0.0.5/24', '10.0.0.6/24'], gateway: '10.0.0.1' },
    dns: ['10.0.0.53'],
    searchDomains: ['old.example'],
  });
});

t.test('a static address on Yocto’s file keeps its metric and DHCPv6', async (t) => {
  const ipv4 = {
    method: 'static',
    addresses: ['10.42.0.252/24'],
    gateway: '10.42.0.1',
    routeMetric: 10,
  };
  t.equal(
    edit(yocto, { ipv4 }),
    '[Match]\nName=eth0\n\n[Network]\nDHCP=ipv6\nAddress=10.42.0.252/24\n\n[DHCP]\nUseMTU=yes\nClientIdentifier=mac\n\n[DHCPv4]\nRouteMetric=10\n\n[Route]\nGateway=10.42.0.1\nMetric=10\n',
  );
});

t.test('what the API does not model survives', async (t) => {
  const ipv4 = {
    method: 'static',
    addresses: ['10.0.0.5/24', '10.0.0.7/24'],
    gateway: '10.0.0.2',
    routeMetric: null,
  };
  const text = edit(elaborate, { ipv4, dns: [], searchDomains: ['new.example'] });
  const kept = [
    'MTUBytes=1400',
    'VLAN=vlan7',
    'Label=eth0:main',
    'Domains=new.example ~corp.example',
    'Destination=172.16.0.0/12\nGateway=10.0.0.254',
    'Gateway=10.0.0.9\nTable=7',
  ];
  for (const lines of kept) t.match(text, lines);
  for (const gone of ['MACAddress', '10.0.0.6', 'Gateway=10.0.0.1\n', 'DNS='])
    t.notMatch(text, gone);
});

t.test('a fallback default route survives a new gateway', async (t) => {
  const base =
    '[Network]\nAddress=10.0.0.5/24\n[Route]\nGateway=10.0.0.9\nMetric=900\n[Route]\nGateway=10.0.0.1\nMetric=5\n';
  const { ipv4 } = readConfig(parseSections(base));
  t.has(ipv4, { gateway: '10.0.0.1', routeMetric: 5 });
  t.match(
    edit(base, { ipv4: { ...ipv4, gateway: '10.0.0.2' } }),
    /Gateway=10.0.0.9\nMetric=900.*Gateway=10.0.0.2\nMetric=5/s,
  );
});

t.test('leaving link-local takes the link-local address away', async (t) => {
  const there = edit(yocto, { ipv4: { ...none, method: 'link-local' } });
  t.match(there, 'LinkLocalAddressing=yes');
  t.match(edit(there, { ipv4: { ...none, method: 'dhcp' } }), 'LinkLocalAddressing=ipv6');
});

t.test('any run of changes reads back as the last one', async (t) => {
  const family = (automatic, addresses, gateway) =>
    fc
      .tuple(
        fc.constantFrom(...automatic, 'static', 'link-local', 'disabled'),
        fc.subarray(addresses, { minLength: 1 }),
        fc.boolean(),
        fc.constantFrom(null, 0, 77),
      )
      .map(([method, some, extra, routeMetric]) => ({
        method,
        addresses: method === 'static' || (extra && automatic.includes(method)) ? some : [],
        gateway: method === 'static' && extra ? gateway : null,
        routeMetric,
      }));
  const config = fc.record(
    {
      ipv4: family(['dhcp'], ['10.0.0.5/24', '10.0.0.8/24'], '10.0.0.1'),
      ipv6: family(['auto', 'dhcp'], ['2001:db8::5/64', 'fd00::5/64'], 'fe80::1'),
      dns: fc.subarray(['1.1.1.1', '2001:db8::53']),
      searchDomains: fc.subarray(['a.example', 'b.example']),
    },
    { noNullPrototype: true },
  );
  const sorted = (read) => ({
    ...read,
    ipv4: { ...read.ipv4, addresses: read.ipv4.addresses.toSorted() },
  });
  const readsBack = (start, configs) =>
    isDeepStrictEqual(
      sorted(readConfig(parseSections(configs.reduce(edit, start)))),
      configs.at(-1),
    );
  const property = fc.property(
    fc.constantFrom(yocto, elaborate, ''),
    fc.array(config, { minLength: 1, maxLength: 4 }),
    readsBack,
  );
  t.doesNotThrow(() => fc.assert(property, { seed: 2, numRuns: 2000 }));
});

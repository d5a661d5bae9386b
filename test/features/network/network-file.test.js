import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import t from 'tap';
import { formatSections, parseSections } from '../../../src/agent/core/systemd-config.ts';
import { withConfig } from '../../../src/agent/features/network/backends/networkd/editing.ts';
import {
  asInForce,
  readConfig,
} from '../../../src/agent/features/network/backends/networkd/network-file.ts';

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

const eth0 = { name: 'eth0', addresses: [], gateway: null, ipv6Gateway: null };
const read = (text) => readConfig(parseSections(text));

function plan(text, change, link = eth0) {
  const { sections, warnings } = withConfig(parseSections(text), link, {
    ...read(text),
    ...change,
  });
  return { text: formatSections(sections), warnings };
}
const edit = (text, change) => plan(text, change).text;

t.test('reads what images ship', async (t) => {
  t.strictSame(readConfig(parseSections(yocto)), {
    ipv4: { method: 'dhcp', ...none, routeMetric: 10 },
    ipv6: { method: 'auto', ...none, routeMetric: 10 },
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
    '[Match]\nName=eth0\n\n[Network]\nDHCP=ipv6\nAddress=10.42.0.252/24\n\n[DHCP]\nUseMTU=yes\nRouteMetric=10\nClientIdentifier=mac\n\n[Route]\nGateway=10.42.0.1\nMetric=10\n',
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
  const sorted = (found) => ({
    ...found,
    ipv4: { ...found.ipv4, addresses: found.ipv4.addresses.toSorted() },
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

t.test('ignores what networkd ignores', async (t) => {
  const cases = [
    ['DHCP=ipv4\nDHCP=maybe', { ipv4: { method: 'dhcp' } }],
    ['DHCP=IPv4', { ipv4: { method: 'disabled' } }],
    ['DHCP=nov4', { ipv4: { method: 'disabled' } }],
    ['DHCP=yes # why', { ipv4: { method: 'disabled' } }],
    ['DHCP=yes\u00A0', { ipv4: { method: 'disabled' } }],
    ['DHCP=On\0DHCP=none\0DHCP=v4', { ipv4: { method: 'dhcp' } }],
    ['IPv4LL=yes', { ipv4: { method: 'link-local' }, ipv6: { method: 'auto' } }],
    ['IPv6AcceptRA=no\nIPv6AcceptRA=', { ipv6: { method: 'auto' } }],
    ['IPv6AcceptRA=no\nIPv6AcceptRA=both', { ipv6: { method: 'link-local' } }],
    ['IPv6AcceptRouterAdvertisements=0', { ipv6: { method: 'link-local' } }],
    ['IPv6SendRA=yes', { ipv6: { method: 'link-local' } }],
    ['IPv6LinkLocalAddressGenerationMode=none', { ipv6: { method: 'disabled' } }],
    ['Bridge=br0', { ipv6: { method: 'disabled' } }],
    ['[Route]\nGateway=10.0.0.1\nMetric=', { ipv4: { gateway: null } }],
    ['Gateway=10.0.0.1\nGateway=\nGateway=10.0.0.2', { ipv4: { gateway: '10.0.0.2' } }],
    ['Gateway=10.0.0.1/24', { ipv4: { gateway: null } }],
    ['[Route]\nGateway=10.0.0.1\nMetric=5x', { ipv4: { gateway: null } }],
    ['[Route]\nGateway=10.0.0.1\nMetric=010', { ipv4: { gateway: '10.0.0.1', routeMetric: 8 } }],
    ['[Route]\nGateway=10.0.0.1\nSource=10.0.0.0/24', { ipv4: { gateway: null } }],
    ['[Route]\nGateway=fd00::1\nDestination=0::0/0', { ipv6: { gateway: 'fd00::1' } }],
    [
      '[DHCPv4]\nRouteMetric=5\n[DHCP]\nRouteMetric=9',
      { ipv4: { routeMetric: 5 }, ipv6: { routeMetric: 9 } },
    ],
  ];
  for (const [lines, expected] of cases)
    t.has(read(`[Network]\n${lines}`), expected, JSON.stringify(lines));

  const addresses = [
    ['Address=10.0.0.5/33\nAddress=10.0.0.6/255.255.255.0\nAddress=10.0.0.7/24 10.0.0.8/24', []],
    [
      'Address=10.0.0.5/24\n[Address]\nAddress=10.0.0.6/24\n[Network]\nAddress=\nAddress=10.0.0.7/8',
      ['10.0.0.7/8'],
    ],
    ['[Address]\nAddress=10.0.0.5/24\nPreferredLifetime=5', []],
    ['[Address]\nAddress=10.0.0.5/24\nPeer=10.0.1.1/32', ['10.0.0.5/32']],
  ];
  for (const [lines, expected] of addresses)
    t.strictSame(read(`[Network]\n${lines}`).ipv4.addresses, expected, JSON.stringify(lines));
  const { dns, searchDomains } = read(
    '[Network]\nDNS=dns.example 1.1.1.1:853#one [fd00::53]:53%eth0 1.1.1.1\nDomains=a.example. . b..example localhost',
  );
  t.strictSame([dns, searchDomains], [['1.1.1.1', 'fd00::53'], ['a.example']]);
});

t.test('what depends on networkd’s version is taken from the link', async (t) => {
  const addresses = (lines, present) =>
    readConfig(asInForce(parseSections(`[Network]\n${lines}`), { ...eth0, addresses: present }))
      .ipv4.addresses;
  const cleared = parseSections('[Route]\nGateway=10.0.0.1\n[Network]\nGateway=');
  for (const gateway of [null, '10.0.0.1']) {
    t.equal(readConfig(asInForce(cleared, { ...eth0, gateway })).ipv4.gateway, gateway);
  }
  for (const present of [['192.168.44.20/24'], ['192.168.44.20/32']]) {
    t.strictSame(addresses('Address=192.168.44.20', present), present);
  }
  t.strictSame(addresses('Address=192.168.44.20', []), ['192.168.44.20'], 'no length is made up');
  const [first, second] = ['10.0.0.5/24', '10.0.0.6/24'];
  for (const present of [[second], [first, second]]) {
    t.strictSame(addresses(`Address=${first}\nAddress=\nAddress=${second}`, present), present);
  }
});

t.test('a DNS server that stays keeps its port and name', async (t) => {
  const text = edit('[Network]\nDNS=1.1.1.1:853#one 8.8.8.8', { dns: ['9.9.9.9', '1.1.1.1'] });
  t.match(text, 'DNS=9.9.9.9 1.1.1.1:853#one\n');
});

t.test('a new metric for one family leaves the other’s', async (t) => {
  const text = edit(yocto, { ipv4: { method: 'dhcp', ...none } });
  t.has(read(text), { ipv4: { routeMetric: null }, ipv6: { routeMetric: 10 } });
});

t.test('routes and rules follow what they name, or are named as lost', async (t) => {
  const base = '[Network]\nAddress=10.0.0.5/24\nGateway=10.0.0.1\n';
  const to = (address, gateway) => ({
    method: 'static',
    addresses: [address],
    gateway,
    routeMetric: null,
  });
  const [near, far] = [to('10.0.0.6/24', '10.0.0.1'), to('10.0.1.6/24', '10.0.1.1')];
  const dhcp = { method: 'dhcp', ...none };
  const route = '[Route]\nDestination=172.16.0.0/12\n';
  const cases = [
    [`${route}PreferredSource=10.0.0.5`, near, ['route_changed'], /PreferredSource=10.0.0.6/],
    [`${route}PreferredSource=10.0.0.5`, dhcp, ['route_changed'], /0\/12\n$/],
    [`${route}PreferredSource=10.9.9.9`, far, [], /PreferredSource=10.9.9.9/],
    [`${route}Gateway=10.0.0.9`, near, [], /Gateway=10.0.0.9/],
    [`${route}Gateway=10.0.0.1`, far, ['route_changed'], /12\nGateway=10.0.1.1/],
    [`${route}Gateway=10.0.0.9`, far, ['route_lost'], /^(?!.*172)/s],
    [`${route}Gateway=10.0.0.9`, dhcp, ['route_at_risk'], /Gateway=10.0.0.9/],
    [`${route}Gateway=10.0.0.9\nGatewayOnLink=yes`, far, [], /Gateway=10.0.0.9/],
    [`${route}Gateway=10.7.0.9\n[Route]\nDestination=10.7.0.9`, far, [], /Gateway=10.7.0.9/],
    [`${route}MultiPathRoute=10.0.0.9 10`, far, ['route_lost'], /^(?!.*172)/s],
    [
      `${route}NextHop=4\n[NextHop]\nId=4\nGateway=10.0.0.9`,
      far,
      ['route_lost', 'route_lost'],
      /^(?!.*NextHop)/s,
    ],
    ['[Route]\nGateway=10.0.0.9\nMetric=900', dhcp, ['route_lost'], /^(?!.*Gateway)/s],
    ['Gateway=10.0.0.9', far, ['route_lost'], /^(?!.*10.0.0.9)/s],
    [
      '[Route]\nDestination=10.0.0.0/24\nTable=7',
      far,
      ['route_changed'],
      /Destination=10.0.1.0\/24/,
    ],
    ['[RoutingPolicyRule]\nFrom=10.0.0.5\nTable=7', near, ['route_changed'], /From=10.0.0.6\/32/],
    ['[RoutingPolicyRule]\nFrom=10.0.0.0/24\nTable=7', near, [], /From=10.0.0.0\/24/],
    ['[RoutingPolicyRule]\nFrom=10.0.0.0/24\nTable=7', far, ['route_changed'], /From=10.0.1.0\/24/],
    ['[RoutingPolicyRule]\nFrom=10.0.0.0/28\nTable=7', far, ['route_at_risk'], /From=10.0.0.0\/28/],
  ];
  for (const [lines, ipv4, codes, expected] of cases) {
    const { text, warnings } = plan(base + lines, { ipv4 });
    const name = `${JSON.stringify(lines)} to ${ipv4.addresses[0] ?? 'DHCP'}`;
    t.strictSame(
      warnings.map(({ code }) => code),
      codes,
      name,
    );
    t.match(text, expected, name);
  }

  const leased = { ...eth0, addresses: ['10.0.0.77/24'], gateway: '10.0.0.1' };
  t.match(
    plan(
      `[Network]\nDHCP=ipv4\n${route}Gateway=_dhcp4\nPreferredSource=10.0.0.77`,
      { ipv4: far },
      leased,
    ).text,
    /12\nGateway=10.0.1.1\nPreferredSource=10.0.1.6/,
    'from a lease',
  );
  const ipv6 = { ...near, addresses: ['fd00::6/64'], gateway: 'fd00::2' };
  t.match(
    edit('[Network]\nAddress=fd00::5/64\n[Route]\nGateway=fd00::1\nPreferredSource=FD00::5', {
      ipv6,
    }),
    /PreferredSource=fd00::6\nGateway=fd00::2/,
    'the default route',
  );
});

import t from 'tap';
import { validate } from '../../../src/agent/core/validation.ts';
import { configRequest } from '../../../src/agent/features/network/interfaces/config.ts';

const parse = (request) => validate(configRequest, request, 'body');
const ipv4 = (address, more) => ({ ipv4: { method: 'static', addresses: [address], ...more } });

t.test('takes addresses as technicians type them', async (t) => {
  const typed = [
    '10.42.0.252/24',
    ' 10.42.0.252 / 24 ',
    '10.42.0.252/255.255.255.0',
    '10.42.0.252 255.255.255.0',
    '10.42.0.252 Netmask 255.255.255.0',
  ];
  for (const text of typed)
    t.strictSame(parse(ipv4(text)).ipv4.addresses, ['10.42.0.252/24'], text);
  t.has(
    parse({ ipv6: { method: ' Static', addresses: ['2001:0DB8:0:0::0A/64'], gateway: 'FE80::1' } })
      .ipv6,
    { method: 'static', addresses: ['2001:db8::a/64'], gateway: 'fe80::1' },
  );
  t.has(
    parse(ipv4('10.0.0.0/31', { gateway: '10.0.0.1' })).ipv4,
    { addresses: ['10.0.0.0/31'] },
    'a point-to-point link',
  );
  t.strictSame(parse({ dns: ['1.1.1.1', ' 1.1.1.1'], searchDomains: ['Example.COM.'] }), {
    dns: ['1.1.1.1'],
    searchDomains: ['example.com'],
  });
});

t.test('names the field and the cause', async (t) => {
  const first = 'ipv4.addresses[0]';
  const refusals = [
    [ipv4('10.42.0.252'), first, /needs one prefix length or netmask/],
    [ipv4('10.42.0.252/33'), first, /from 1 to 32/],
    [ipv4('10.42.0.252/0'), first, /from 1 to 32/],
    [ipv4('10.42.0.252/255.0.255.0'), first, /netmask such as/],
    [ipv4('10.42.252/24'), first, /not an IP address/],
    [ipv4('010.042.000.252/24'), first, /leading zeros/],
    [ipv4('10.42.0.252/24\nDNS=6.6.6.6'), first, /needs one prefix/],
    [ipv4('127.0.0.2/8'), first, /loopback/],
    [ipv4('224.0.0.5/24'), first, /multicast/],
    [ipv4('2001:db8::1/64'), first, /belongs under ipv6/],
    [ipv4('10.0.0.5/24', { gateway: '10.0.0.5' }), 'ipv4.gateway', /own address/],
    [ipv4('10.0.0.5/24', { gateway: '10.0.0.255' }), 'ipv4.gateway', /broadcast/],
    [{ ipv4: { method: 'static' } }, 'ipv4.addresses', /at least one/],
    [
      { ipv4: { method: 'static', addresses: ['10.0.0.5/24', '10.0.0.5/16'] } },
      'ipv4.addresses',
      /twice/,
    ],
    [
      { ipv4: { method: 'disabled', addresses: ['10.0.0.5/24'] } },
      'ipv4.addresses',
      /cannot go with/,
    ],
    [
      { ipv4: { method: 'dhcp', gateway: '10.0.0.1' } },
      'ipv4.gateway',
      /only with the method static/,
    ],
    [
      { ipv4: { method: 'dhcp', address: '10.0.0.5/24' } },
      'ipv4.address',
      /did you mean "addresses"/,
    ],
    [
      { ipv6: { method: 'static', addresses: ['2001:db8::1/64'], gateway: '2001:db9::1' } },
      'ipv6.gateway',
      /outside the subnet/,
    ],
    [{ dns: ['224.0.0.1'] }, 'dns[0]', /multicast/],
    [{ dns: ['dns.example'] }, 'dns[0]', /not an IP address/],
    [{ searchDomains: ['a.example b.example'] }, 'searchDomains[0]', /one domain name/],
  ];
  for (const [request, field, cause] of refusals)
    t.throws(
      () => parse(request),
      { code: 'invalid_request', errors: { [field]: cause } },
      JSON.stringify(request),
    );
});

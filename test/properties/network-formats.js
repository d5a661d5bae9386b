import assert from 'node:assert/strict';
import { BlockList } from 'node:net';
import fc from 'fast-check';
import { formatSections, parseSections } from '../../src/agent/core/systemd-config.ts';
import {
  canonical,
  isInSubnet,
  parseInterfaceAddress,
} from '../../src/agent/features/network/interfaces/addresses.ts';
import {
  automaticConfig,
  configRequest,
  configSchema,
  resolveConfig,
} from '../../src/agent/features/network/interfaces/config.ts';
import {
  provisioningFile,
  provisioningFor,
  readProvisioned,
} from '../../src/agent/features/network/backends/connman/provisioning.ts';
import * as connman from '../../src/agent/features/network/backends/connman/service-config.ts';
import {
  parseWifiId,
  storedPassphrase,
} from '../../src/agent/features/network/backends/connman/storage.ts';
import { withConfig } from '../../src/agent/features/network/backends/networkd/editing.ts';
import { readConfig } from '../../src/agent/features/network/backends/networkd/network-file.ts';
import * as profiles from '../../src/agent/features/network/backends/networkmanager/profile.ts';
import { Variant } from '../../src/agent/bus/values.ts';
import { Disk } from '../../src/simulator/disk.ts';
import {
  anyOf,
  bytes,
  checkProperty,
  mangled,
  octal,
  textFromPieces,
  staysLinear,
  valueOrRefusal,
} from '../support/property.js';
import { dotted, maskOf, shortest } from './addresses.js';

const host = fc.integer({ min: 2, max: 254 });
const staticOr = (automatic, address, gateway) =>
  fc.oneof(
    fc.record({ method: anyOf(automatic, 'disabled') }),
    fc.record({
      method: fc.constant('static'),
      addresses: host.map((one) => [address(one)]),
      gateway: anyOf(null, gateway),
    }),
  );
/** What all three managers can do, as it comes out of a request. */
const config = fc
  .record({
    ipv4: staticOr('dhcp', (one) => `10.0.0.${one}/${8 + (one % 17)}`, '10.0.0.1'),
    ipv6: staticOr('auto', (one) => `FD00:0::${one}/64`, 'fe80::1'),
    dns: fc.subarray(['10.0.0.53', '200.1.2.3', '2001:DB8::53']),
    searchDomains: fc.subarray(['a.example', 'B.example.']),
  })
  .map((request) => resolveConfig(automaticConfig(), configRequest.parse(request)));

async function addresses(t) {
  const number = fc.integer({ min: 0x0a_00_00_00, max: 0x0a_ff_ff_ff });
  const spellings = anyOf(
    (prefix) => `/${prefix}`,
    (prefix) => ` / ${dotted(maskOf(prefix))}`,
    (prefix) => ` NetMask ${dotted(maskOf(prefix))}`,
  );
  await checkProperty(
    t,
    'an address and mask give CIDR, unless no host can have it',
    [number, fc.integer({ min: 1, max: 32 }), spellings],
    (address, prefix, spell) => {
      const size = 2 ** (32 - prefix);
      const isReserved = size > 2 && [0, size - 1].includes(address % size);
      const parse = () => parseInterfaceAddress(dotted(address) + spell(prefix), 'ipv4');
      assert.equal(
        valueOrRefusal(parse, /address of its subnet/),
        isReserved ? undefined : `${dotted(address)}/${prefix}`,
      );
    },
    300,
  );
  await checkProperty(
    t,
    "a subnet holds what Node's own list says",
    [number, fc.nat(31), fc.nat(32)],
    (address, bit, prefix) => {
      const [list, other] = [new BlockList(), dotted(address ^ (1 << bit))];
      list.addSubnet(dotted(address), prefix);
      assert.equal(isInSubnet(other, `${dotted(address)}/${prefix}`), list.check(other));
    },
  );
  const ipv6 = fc.oneof(
    fc.ipV6(),
    fc.ipV4().map((one) => `::${one}`),
  );
  await checkProperty(
    t,
    'an IPv6 address has one spelling, and keeps what follows it',
    [ipv6, anyOf('', '/64', '%eth0', '%br-lan', '%eth0.10')],
    (address, rest) =>
      assert.equal(canonical(address.toUpperCase() + rest), shortest(address) + rest),
  );
}

async function systemdFiles(t) {
  const name = fc.stringMatching(/^[A-Z][a-z]{0,4}$/);
  const value = textFromPieces('a', ' ', '\\', '=', '#').map((text) =>
    text.replace(/[\r\n\0]/g, '').trim(),
  );
  const section = fc.record(
    { name, entries: fc.array(fc.tuple(name, value), { minLength: 1, maxLength: 3 }) },
    { noNullPrototype: true },
  );
  await checkProperty(
    t,
    'sections come back as they were written, with any line ends',
    [fc.array(section, { maxLength: 3 }), anyOf('\n', '\r\n', '\n # note \\\n')],
    (sections, end) =>
      assert.deepEqual(
        parseSections(`\uFEFF${formatSections(sections).replaceAll('\n', end)}`),
        sections,
      ),
  );
  t.strictSame(
    parseSections('[A]\nB=c\\\\\nD=e\\\n f\\')[0].entries,
    [
      ['B', 'c\\\\'],
      ['D', 'e  f'],
    ],
    'an escaped backslash continues nothing',
  );

  const lines = [
    ...['[Network]', '[Route]', '[Address]', '[DHCPv4]', 'DHCP=yes', 'Metric=5', 'RouteMetric=9'],
    ...['Address=10.9.0.5/24', 'Address=fd09::5/64', 'Gateway=10.9.0.1', 'Gateway=fe80::9'],
    ...[
      'PreferredSource=10.9.0.5',
      'Destination=10.9.0.0/24',
      '[RoutingPolicyRule]',
      'From=10.9.0.5',
    ],
    ...['DNS=fe80::1%br-lan 1.1.1.1#one', 'Domains=a ~b', 'LinkLocalAddressing=no', 'Note=C:\\ '],
  ];
  const line = fc.oneof({ arbitrary: anyOf(...lines), weight: 4 }, mangled(anyOf(...lines)));
  const link = { name: 'eth0', addresses: ['10.9.0.7/24'], gateway: null, ipv6Gateway: null };
  const file = fc.array(line, { maxLength: 12 }).map((all) => `[Network]\n${all.join('\n')}`);
  await checkProperty(
    t,
    "any image's file can be read, and takes new addresses and servers",
    [file, config],
    (text, wanted) => {
      configSchema.parse(readConfig(parseSections(text)));
      const found = readConfig(
        parseSections(formatSections(withConfig(parseSections(text), link, wanted).sections)),
      );
      const essence = ({ ipv4, ipv6, ...rest }) => [
        ipv4.method,
        ipv4.addresses,
        ipv6.addresses,
        rest,
      ];
      assert.deepEqual(essence(found), essence(wanted));
    },
    300,
  );
  staysLinear(t, 'a networkd file', (text) => readConfig(parseSections(`[Network]\n${text}`)), [
    ['A=', '\\'],
    ['', ' '],
    ['[', ']'],
    ['A=', ' b\\\n'],
    ['DNS=', '1:'],
  ]);
}

async function otherManagers(t) {
  // g_strescape, and then the key file's own escapes.
  const escaped = (text) =>
    [...Buffer.from(text)]
      .map((byte) =>
        byte > 126 ? octal(byte) : String.fromCharCode(byte).replace(/["\\]/, '\\$&'),
      )
      .join('')
      .replaceAll('\\', '\\\\')
      .replace(/^ /, '\\s');
  const passphrase = fc.string({ unit: anyOf(...' \\"ns0123#=é\u2028😀') });
  await checkProperty(t, "a passphrase comes back from ConnMan's file", [passphrase], (text) =>
    assert.equal(
      storedPassphrase(`[wifi]\nName=x\nPassphrase=${escaped(text)}\nHidden=true\n`),
      text,
    ),
  );
  const kinds = {
    none: 'open',
    psk: 'psk',
    ieee8021x: 'enterprise',
    sae: 'other',
    constructor: 'other',
  };
  await checkProperty(
    t,
    "a ConnMan service's name gives its network",
    [bytes({ minLength: 1 }), anyOf(...Object.keys(kinds))],
    (ssid, suffix) => {
      const [mac, ssidHex] = ['0200000000ab', ssid.toString('hex')];
      assert.deepEqual(parseWifiId(`wifi_${mac}_${ssidHex}_managed_${suffix}`), {
        mac,
        ssidHex,
        security: kinds[suffix],
      });
    },
  );
  const disk = new Disk(t.testdir());
  await checkProperty(
    t,
    'a provisioning file reads back, and a mangled one is settings or nothing',
    [
      config.chain((one) =>
        fc.tuple(fc.constant(one), mangled(fc.constant(provisioningFor('usb0', one)))),
      ),
    ],
    async ([wanted, damaged]) => {
      const read = (text) => (
        disk.write(provisioningFile('/', 'usb0'), text),
        readProvisioned(disk.root, 'usb0')
      );
      assert.deepEqual(await read(provisioningFor('usb0', wanted)), wanted);
      configSchema.nullable().parse(await read(damaged));
    },
    30,
  );

  const changes = fc.array(config, { minLength: 1, maxLength: 3 });
  await checkProperty(t, "settings come back from ConnMan's properties", [changes], (all) => {
    const service = {
      'IPv4.Configuration': {},
      'IPv6.Configuration': {},
      'Nameservers.Configuration': [],
      'Domains.Configuration': [],
    };
    const plain = ({ signature, value }) =>
      signature === 'a{sv}'
        ? Object.fromEntries(Object.entries(value).map(([key, one]) => [key, one.value]))
        : value;
    for (const wanted of all) {
      for (const [property, value] of connman.propertiesFor(service, wanted))
        service[property] = plain(value);
      assert.deepEqual(connman.readConfig(service), wanted);
    }
  });
  await checkProperty(t, "settings come back from NetworkManager's profile", [changes], (all) => {
    const start = {
      connection: { uuid: new Variant('s', 'u'), type: new Variant('s', '802-3-ethernet') },
    };
    const found = profiles.readConfig(
      profiles.profileSchema.parse(
        all.reduce((profile, one) => profiles.withConfig(profile, one), start),
      ),
    );
    const essence = ({ ipv4, ipv6 }) => [ipv4, ipv6];
    const wanted = all.at(-1);
    // NetworkManager has no place for the servers of a family that is off.
    const isOff = [wanted.ipv4.method, wanted.ipv6.method].includes('disabled');
    assert.deepEqual(isOff ? essence(found) : found, isOff ? essence(wanted) : wanted);
  });
}

export async function networkFormats(t) {
  for (const part of [addresses, systemdFiles, otherManagers]) await part(t);
}

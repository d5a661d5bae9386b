import assert from 'node:assert/strict';
import { endianness } from 'node:os';
import fc from 'fast-check';
import { parseMounts } from '../../src/agent/core/storage.ts';
import { formatMetric } from '../../src/agent/registry/metrics.ts';
import { kernelMetrics } from '../../src/agent/features/metrics/kernel.ts';
import { hasKey } from '../../src/agent/features/hotkeys/evdev.ts';
import { linkSchema, readLinks } from '../../src/agent/features/network/interfaces/kernel-links.ts';
import { KernelTables } from '../../src/agent/features/network/interfaces/kernel-tables.ts';
import { factsSchema, readFacts } from '../../src/agent/features/system/facts.ts';
import { Disk } from '../../src/simulator/disk.ts';
import {
  anyOf,
  bytes,
  hex,
  checkProperty,
  mangled,
  textFromPieces,
  staysLinear,
} from '../support/property.js';
import { dotted, maskOf, shortest } from './addresses.js';

const address = fc.integer({ min: 1, max: 2 ** 32 - 1 });
const inHostOrder = (number) =>
  hex(Buffer.from(hex(number, 8), 'hex')[`readUInt32${endianness()}`](), 8).toUpperCase();
const routeRow = (device, to, gateway, metric, prefix) =>
  [
    device,
    inHostOrder(to),
    inHostOrder(gateway),
    '0003',
    0,
    0,
    metric | 0,
    inHostOrder(maskOf(prefix)),
    0,
    0,
    0,
  ].join('\t');
const ZEROS = '0'.repeat(32);
const route6Row = (device, gateway, metric) =>
  `${ZEROS} 00 ${ZEROS} 00 ${gateway} ${hex(metric, 8)} 00000001 00000000 00000003     ${device}`;
const fromDigits = (digits) => shortest(digits.match(/..../g).join(':'));

async function tables(t, disk) {
  const ipv6 = bytes({ minLength: 15, maxLength: 15 }).map((rest) => `fd${rest.toString('hex')}`);
  const route = fc.record({
    device: anyOf('eth0', 'eth0.10'),
    gateway: address,
    gateway6: ipv6,
    metric: fc.oneof(fc.nat(20), address),
  });
  await checkProperty(
    t,
    "the gateway is that of the link's lowest metric",
    [fc.uniqueArray(route, { selector: ({ metric }) => metric })],
    (routes) => {
      disk.write(
        '/proc/net/route',
        [
          'Iface\tDestination',
          ...routes.map((one) => routeRow(one.device, 0, one.gateway, one.metric, 0)),
        ].join('\n'),
      );
      disk.write(
        '/proc/net/ipv6_route',
        routes.map((one) => route6Row(one.device, one.gateway6, one.metric)).join('\n'),
      );
      const [best] = routes
        .filter(({ device }) => device === 'eth0')
        .sort((a, b) => a.metric - b.metric);
      const tables = new KernelTables(disk.root);
      assert.deepEqual(
        [tables.gateway('eth0', 'ipv4'), tables.gateway('eth0', 'ipv6')],
        best ? [dotted(best.gateway), fromDigits(best.gateway6)] : [null, null],
      );
    },
    40,
  );
  await checkProperty(
    t,
    'a link without carrier has its addresses',
    [address, fc.integer({ min: 1, max: 31 }), ipv6],
    (own, prefix, own6) => {
      disk.write('/proc/net/route', routeRow('usb0', (own & maskOf(prefix)) >>> 0, 0, 0, prefix));
      disk.write('/proc/net/fib_trie', `Local:\n  |-- ${dotted(own)}\n     /32 host LOCAL`);
      disk.write('/proc/net/if_inet6', `${own6} 02 ${hex(4 * prefix, 2)} 00 80     usb0`);
      assert.deepEqual(new KernelTables(disk.root).addresses('usb0', []), [
        `${dotted(own)}/${prefix}`,
        `${fromDigits(own6)}/${4 * prefix}`,
      ]);
    },
    40,
  );

  const filesOf = (count) => ({
    '/proc/net/route': `${routeRow('eth0', 0, 1, 0, 0)}\n${routeRow('eth0', 0, 0, 0, 8)}`,
    '/proc/net/ipv6_route': route6Row('eth0', 'fe'.repeat(16), 1),
    '/proc/net/fib_trie': '|-- 0.0.0.5\n /32 host LOCAL',
    '/proc/net/if_inet6': `${'fe'.repeat(16)} 02 40 00 80 eth0`,
    '/proc/net/dev': `Inter-|\n  eth0:${count} 1 2 3 4 5 6 7 ${count + 8} 9 10 11`,
    '/proc/meminfo': `MemTotal:   ${count + 1} kB\nMemFree: 1 kB\nMemAvailable:  ${count} kB`,
    '/proc/stat': `cpu  ${count} 1 2 3\ncpu0 9 9 9 9`,
    '/proc/uptime': `${count}.75 3.00`,
    '/proc/loadavg': `0.50 ${count}.25 0.00 1/90 4`,
    '/sys/class/net/eth0/type': '1',
    '/sys/class/thermal/thermal_zone0/temp': `-${count + 1}`,
  });
  const platform = {
    root: disk.root,
    stateFolder: disk.root,
    simulated: true,
    interfaceAddresses: () => ({}),
  };
  const read = async (files) => {
    for (const [path, content] of Object.entries(files)) disk.write(path, content);
    const metrics = (await kernelMetrics(platform)).map(formatMetric).join('').split('\n');
    return { facts: await readFacts(platform), links: await readLinks(platform), metrics };
  };
  await checkProperty(
    t,
    "facts and metrics are the kernel's numbers, above 32 bits too",
    [fc.integer({ min: 0, max: 2 ** 40 })],
    async (count) => {
      const { facts, metrics } = await read(filesOf(count));
      assert.deepEqual(
        [facts.memory, facts.uptimeSeconds, facts.loadAverage, facts.temperatureCelsius],
        [
          { totalBytes: (count + 1) * 1024, availableBytes: count * 1024 },
          count,
          [0.5, count + 0.25, 0],
          -(count + 1) / 1000,
        ],
      );
      assert.ok(
        metrics.includes(`board_network_transmit_bytes_total{interface="eth0"} ${count + 8}`),
      );
      assert.ok(metrics.includes(`board_cpu_seconds_total{mode="user"} ${count / 100}`));
    },
    10,
  );
  const damaged = Object.entries(filesOf(7)).map(([path, text]) => [
    path,
    mangled(fc.constant(text)),
  ]);
  await checkProperty(
    t,
    'mangled kernel files give replies that fit their schemas',
    [fc.record(Object.fromEntries(damaged))],
    async (files) => {
      const { facts, links, metrics } = await read(files);
      factsSchema.parse(facts);
      linkSchema.array().parse(links);
      for (const line of metrics) assert.match(line, /^(# .*|\w+(\{.*\})? -?[\d.e+-]+|)$/s);
    },
    30,
  );

  await checkProperty(
    t,
    'a key bitmap has the keys that were set',
    [fc.uniqueArray(fc.nat(0x2ff)), fc.nat(0x2ff), anyOf(4, 8)],
    (codes, other, wordBytes) => {
      const longs = [];
      let bits = codes.reduce((all, code) => all | (1n << BigInt(code)), 0n);
      do longs.unshift(BigInt.asUintN(8 * wordBytes, bits).toString(16));
      while ((bits >>= BigInt(8 * wordBytes)) > 0n);
      for (const code of [other, ...codes])
        assert.equal(hasKey(longs.join(' '), code, wordBytes), codes.includes(code));
    },
  );
}

async function mounts(t) {
  const path = textFromPieces('data', ' - ', '\\040').map((text) => `/${text}`);
  const escape = (text, special) =>
    text.replace(special, (one) => `\\${one.charCodeAt(0).toString(8).padStart(3, '0')}`);
  const mount = fc.record({
    point: path,
    upper: path,
    tags: anyOf('', ' shared:1', ' shared:1 master:2'),
    source: anyOf('', '-', '/dev/vda'),
  });
  await checkProperty(
    t,
    'a mount comes back, whatever its folder is called',
    [fc.array(mount, { maxLength: 3 })],
    (all) => {
      const line = ({ point, upper, tags, source }) =>
        `30 1 0:1 / ${escape(point, /[ \t\n\\]/g)} ro${tags} - overlay ${source} rw,upperdir=${escape(upper, /[ \t\n\\,]/g)}`;
      const expected = all.map(({ point, upper }) => ({
        point,
        isCover: false,
        type: 'overlay',
        options: ['rw', `upperdir=${upper}`],
      }));
      assert.deepEqual(parseMounts(all.map(line).join('\n')), expected);
    },
  );
  staysLinear(t, 'mountinfo', parseMounts, [
    ['1 2 3 4 5 6', ' - a', ' b c d e'],
    ['1 2 3 4 ', '\\04', ' 6 - a b c'],
  ]);
}

export async function kernelFiles(t) {
  const disk = new Disk(t.testdir());
  for (const part of [tables, mounts]) await part(t, disk);
}

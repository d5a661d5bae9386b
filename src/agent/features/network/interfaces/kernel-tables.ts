import { readFileSync } from 'node:fs';
import { isIPv4 } from 'node:net';
import { endianness } from 'node:os';
import { join } from 'node:path';
import ipaddr from 'ipaddr.js';
import { words } from '../../../../common/text.ts';
import { addressFromBytes, type Family, isInSubnet } from './addresses.ts';

interface KernelRoute {
  device: string;
  /** In CIDR form. */
  destination: string;
  gateway: string | null;
  metric: number;
}

/**
 * Null if the kernel does not say. It answers from memory, and a listing reads dozens of these, for
 * which the thread pool would cost a slow core several times as much.
 */
export function readNetworkValue(path: string): string | null {
  try {
    return readFileSync(path, 'utf8').trim() || null;
  } catch {
    return null;
  }
}

function areHex(digits: number, ...fields: string[]): boolean {
  return fields.every((field) => field.length === digits && /^[\dA-F]+$/i.test(field));
}

function fromHex(hex: string, hostOrder = false): string {
  const bytes = Buffer.from(hex, 'hex');
  return addressFromBytes(hostOrder && endianness() === 'LE' ? bytes.reverse() : bytes);
}

/** A row of /proc/net/route. */
function ipv4Route(row: string[]): KernelRoute[] {
  const [device = '', target = '', via = ''] = row;
  const [metric, mask = ''] = row.slice(6);
  if (!areHex(8, target, via, mask)) return [];
  const prefix = ipaddr.IPv4.parse(fromHex(mask, true)).prefixLengthFromSubnetMask() ?? 32;
  const destination = `${fromHex(target, true)}/${prefix}`;
  const gateway = /^0+$/.test(via) ? null : fromHex(via, true);
  return [{ device, destination, gateway, metric: Number(metric) >>> 0 }];
}

/** A row of /proc/net/ipv6_route. */
function ipv6Route(row: string[]): KernelRoute[] {
  const [target = '', prefix = '', , , via = '', metric = ''] = row;
  const device = row[9];
  if (device === undefined || !areHex(32, target, via)) return [];
  const destination = `${fromHex(target)}/${parseInt(prefix, 16)}`;
  const gateway = /^0+$/.test(via) ? null : fromHex(via);
  return [{ device, destination, gateway, metric: parseInt(metric, 16) }];
}

/** The kernel's routes and addresses, from /proc/net. */
export class KernelTables {
  private readonly routes: Record<Family, KernelRoute[]>;
  private readonly localIpv4: string[];
  private readonly ipv6Rows: string[][];

  constructor(root: string) {
    const read = (table: string): string => readNetworkValue(join(root, '/proc/net', table)) ?? '';
    const rows = (table: string): string[][] => read(table).split('\n').map(words);
    this.routes = {
      ipv4: rows('route').flatMap(ipv4Route),
      ipv6: rows('ipv6_route').flatMap(ipv6Route),
    };
    const local = read('fib_trie').matchAll(/\|-- ([\d.]+)\n\s+\/32 host LOCAL/g);
    const addresses = Array.from(local, ([, address = '']) => address);
    this.localIpv4 = [...new Set(addresses)].filter((one) => isIPv4(one));
    this.ipv6Rows = rows('if_inet6');
  }

  /** Of the link's default routes, the one that wins first. */
  gateways(name: string, family: Family): string[] {
    return this.routes[family]
      .filter(({ device, destination }) => device === name && destination.endsWith('/0'))
      .sort((a, b) => a.metric - b.metric)
      .flatMap(({ gateway }) => gateway ?? []);
  }

  gateway(name: string, family: Family): string | null {
    return this.gateways(name, family)[0] ?? null;
  }

  /**
   * For a link without carrier, which Node leaves out. No table says which link has an IPv4 address,
   * so it is the link with a route to the subnet, unless the address is known to be `elsewhere`.
   */
  addresses(name: string, elsewhere: string[]): string[] {
    const subnets = this.routes.ipv4.filter(
      ({ device, destination, gateway }) =>
        device === name && !gateway && !destination.endsWith('/0'),
    );
    const ipv4 = this.localIpv4.flatMap((address) => {
      const subnet = subnets.find(({ destination }) => isInSubnet(address, destination));
      return subnet && !elsewhere.includes(address)
        ? subnet.destination.replace(/.*\//, `${address}/`)
        : [];
    });
    const ipv6 = this.ipv6Rows.flatMap(([address = '', , prefix = '', , , device]) =>
      device === name && areHex(32, address) ? `${fromHex(address)}/${parseInt(prefix, 16)}` : [],
    );
    return [...ipv4, ...ipv6];
  }
}

import { endianness } from 'node:os';
import { join } from 'node:path';
import * as z from 'zod';
import { listFolder, readValue } from '../../core/files.ts';
import type { Platform } from '../../core/platform.ts';
import { compareNames, words } from '../../core/text.ts';
import { addressFromBytes, canonical } from './addresses.ts';

const ARPHRD_ETHER = '1';
const ARPHRD_LOOPBACK = '772';

export const linkSchema = z.object({
  name: z.string(),
  type: z.enum(['ethernet', 'wifi', 'gadget', 'loopback', 'other']),
  mac: z.string().nullable(),
  mtu: z.number().nullable(),
  state: z.string().describe("The kernel's operational state: up, down, dormant, unknown, ..."),
  carrier: z.boolean(),
  addresses: z.array(z.string()).describe('In CIDR form'),
  gateway: z.string().nullable(),
  ipv6Gateway: z.string().nullable(),
});
export type Link = z.output<typeof linkSchema>;

interface DefaultRoute {
  device: string;
  gateway: string;
  metric: number;
}

function rowsOf(table: string | null): string[][] {
  return (table ?? '').split('\n').map(words);
}

function ipv4DefaultRoutes(table: string | null): DefaultRoute[] {
  return rowsOf(table).flatMap(([device = '', destination, gateway = '', , , , metric, mask]) => {
    if (destination !== '00000000' || mask !== '00000000' || /^0*$/.test(gateway)) return [];
    const bytes = Buffer.from(gateway, 'hex');
    if (endianness() === 'LE') bytes.reverse();
    return { device, gateway: addressFromBytes(bytes), metric: Number(metric) >>> 0 };
  });
}

function ipv6DefaultRoutes(table: string | null): DefaultRoute[] {
  return rowsOf(table).flatMap(([, prefix, , , gateway = '', metric = '', , , , device = '']) => {
    if (prefix !== '00' || /^0*$/.test(gateway)) return [];
    return {
      device,
      gateway: addressFromBytes(Buffer.from(gateway, 'hex')),
      metric: parseInt(metric, 16),
    };
  });
}

function gatewayOf(routes: DefaultRoute[], name: string): string | null {
  const own = routes.filter(({ device }) => device === name).sort((a, b) => a.metric - b.metric);
  return own[0]?.gateway ?? null;
}

function typeOf(hardwareType: string, uevent: string): Link['type'] {
  const deviceType = /^DEVTYPE=(.*)$/m.exec(uevent)?.[1];
  if (hardwareType === ARPHRD_LOOPBACK) return 'loopback';
  if (deviceType === 'wlan') return 'wifi';
  if (deviceType === 'gadget') return 'gadget';
  const ethernet = hardwareType === ARPHRD_ETHER && (deviceType ?? 'dsa') === 'dsa';
  return ethernet ? 'ethernet' : 'other';
}

/** The interfaces as the kernel has them, whoever manages them. */
export async function readLinks(platform: Platform): Promise<Link[]> {
  const folder = join(platform.root, '/sys/class/net');
  const ipv4Routes = ipv4DefaultRoutes(await readValue(join(platform.root, '/proc/net/route')));
  const ipv6Routes = ipv6DefaultRoutes(
    await readValue(join(platform.root, '/proc/net/ipv6_route')),
  );
  const addresses = Object.entries(platform.interfaceAddresses());
  const readLink = async (name: string): Promise<Link[]> => {
    const [type, uevent, mac = null, mtu, state, carrier] = await Promise.all(
      ['type', 'uevent', 'address', 'mtu', 'operstate', 'carrier'].map((file) =>
        readValue(join(folder, name, file)),
      ),
    );
    // It has just gone, or is a control file such as bonding_masters.
    if (!type) return [];
    const link: Link = {
      name,
      type: typeOf(type, uevent ?? ''),
      mac,
      mtu: mtu ? Number(mtu) : null,
      state: state ?? 'unknown',
      carrier: carrier === '1',
      // An address with a label, such as eth0:1, is listed under that label.
      addresses: addresses
        .filter(([label]) => label.split(':')[0] === name)
        .flatMap(([, cidrs]) => cidrs.map(canonical)),
      gateway: gatewayOf(ipv4Routes, name),
      ipv6Gateway: gatewayOf(ipv6Routes, name),
    };
    return [link];
  };
  const names = (await listFolder(folder)).sort(compareNames);
  return (await Promise.all(names.map(readLink))).flat();
}

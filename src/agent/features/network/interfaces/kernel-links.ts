import { join } from 'node:path';
import * as z from 'zod';
import { listFolder } from '../../../core/files.ts';
import type { Platform } from '../../../core/platform.ts';
import { compareNames } from '../../../../common/text.ts';
import { canonical, type Family, withoutPrefix } from './addresses.ts';
import { KernelTables, readNetworkValue } from './kernel-tables.ts';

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

/** What routes and rules can depend on. */
export type LiveLink = Pick<Link, 'name' | 'addresses' | 'gateway' | 'ipv6Gateway'>;

export function gatewayOf(link: LiveLink, family: Family): string | null {
  return family === 'ipv4' ? link.gateway : link.ipv6Gateway;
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
  const names = (await listFolder(folder)).sort(compareNames);
  const tables = new KernelTables(platform.root);
  const addresses = Object.entries(platform.interfaceAddresses());
  const visible = addresses.flatMap(([, cidrs]) => cidrs.map(withoutPrefix));
  const readLink = (name: string): Link[] => {
    const files = ['type', 'uevent', 'address', 'mtu', 'operstate', 'carrier'];
    const [type, uevent, mac = null, mtu, state, carrier] = files.map((file) =>
      readNetworkValue(join(folder, name, file)),
    );
    // It has just gone, or is a control file such as bonding_masters.
    if (!type) return [];
    // An address with a label, such as eth0:1, is listed under that label.
    const own = addresses
      .filter(([label]) => label.split(':')[0] === name)
      .flatMap(([, cidrs]) => cidrs.map(canonical));
    const link: Link = {
      name,
      type: typeOf(type, uevent ?? ''),
      mac,
      mtu: mtu ? Number(mtu) : null,
      state: state ?? 'unknown',
      carrier: carrier === '1',
      addresses: own.length > 0 ? own : tables.addresses(name, visible),
      gateway: tables.gateway(name, 'ipv4'),
      ipv6Gateway: tables.gateway(name, 'ipv6'),
    };
    return [link];
  };
  return names.flatMap(readLink);
}

/** The bridge, bond, VRF or the like that the link is a port of. */
export function readMaster(root: string, name: string): string | undefined {
  const uevent = readNetworkValue(join(root, '/sys/class/net', name, 'master/uevent'));
  return /^INTERFACE=(.+)$/m.exec(uevent ?? '')?.[1];
}

export async function findLink(platform: Platform, name: string): Promise<Link | undefined> {
  return (await readLinks(platform)).find((link) => link.name === name);
}

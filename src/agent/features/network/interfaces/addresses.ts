import { isIP, isIPv4 } from 'node:net';
import ipaddr from 'ipaddr.js';

export type Family = 'ipv4' | 'ipv6';
export const families = ['ipv4', 'ipv6'] as const;

const examples = { ipv4: '10.42.0.252/24', ipv6: '2001:db8::10/64' };
const unusableRanges = ['unspecified', 'broadcast', 'multicast', 'loopback', 'ipv4Mapped'];

export function familyOf(address: string): Family {
  return address.includes(':') ? 'ipv6' : 'ipv4';
}

export function withoutPrefix(cidr: string): string {
  return cidr.replace(/\/.*/, '');
}

/** One spelling for each address, with or without a prefix. Anything else is returned as it is. */
export function canonical(text: string): string {
  // ipaddr.js throws on a zone such as %br-lan, and takes ::1.2.3.4 for ::ffff:1.2.3.4.
  const address = text.replace(/[%/].*/s, '');
  if (!isIP(address)) return text;
  const unambiguous = address.replace(/^::(?=\d+\.)/, '::0:');
  return ipaddr.parse(unambiguous).toString() + text.slice(address.length);
}

/** Throws the cause unless the text is one IP address, of the family if one is given. */
export function parseAddress(text: string, family?: Family): string {
  if (/^\d+(\.\d+){3}$/.test(text) && /(^|\.)0\d/.test(text)) {
    throw new Error(`"${text}" has leading zeros, which some programs read as octal; drop them`);
  }
  if (!isIP(text) || text.includes('%')) throw new Error(`"${text}" is not an IP address`);
  if (family && familyOf(text) !== family) {
    throw new Error(`"${text}" belongs under ${familyOf(text)}`);
  }
  return canonical(text);
}

/** An address that one host can have. */
export function parseHostAddress(text: string, family: Family): string {
  const address = parseAddress(text, family);
  const range = ipaddr.parse(address).range();
  if (unusableRanges.includes(range)) throw new Error(`${address} cannot be used: it is ${range}`);
  if (family === 'ipv4' && parseInt(address) >= 240) throw new Error(`${address} is reserved`);
  return address;
}

function parsePrefix(text: string, family: Family): number {
  const longest = family === 'ipv4' ? 32 : 128;
  const dotted = family === 'ipv4' && isIPv4(text);
  const length = dotted ? ipaddr.IPv4.parse(text).prefixLengthFromSubnetMask() : Number(text);
  if (length && (dotted || /^\d+$/.test(text)) && length <= longest) return length;
  const mask = family === 'ipv4' ? ' or a netmask such as 255.255.255.0' : '';
  throw new Error(`"${text}" is not a prefix length from 1 to ${longest}${mask}`);
}

/** Names the address's part in the subnet if it is one that no host can have. */
export function reservedRole(address: string, cidr: string): string | undefined {
  if (familyOf(cidr) === 'ipv6' || ipaddr.parseCIDR(cidr)[1] > 30) return undefined;
  if (address === ipaddr.IPv4.networkAddressFromCIDR(cidr).toString()) return 'network';
  return address === ipaddr.IPv4.broadcastAddressFromCIDR(cidr).toString()
    ? 'broadcast'
    : undefined;
}

/** Takes `10.0.0.5/24`, `10.0.0.5/255.255.255.0` or `10.0.0.5 netmask 255.255.255.0`; gives CIDR. */
export function parseInterfaceAddress(text: string, family: Family): string {
  const [host = '', prefix, ...rest] = text.split(/\s*\/\s*|\s+(?:(?:net)?mask\s+)?/i);
  const address = parseHostAddress(host, family);
  if (!prefix || rest.length > 0) {
    throw new Error(`"${text}" needs one prefix length or netmask, like "${examples[family]}"`);
  }
  const cidr = `${address}/${parsePrefix(prefix, family)}`;
  const role = reservedRole(address, cidr);
  if (role) throw new Error(`${address} is the ${role} address of its subnet`);
  return cidr;
}

export function addressFromBytes(bytes: Iterable<number>): string {
  return ipaddr.fromByteArray([...bytes]).toString();
}

export function isInSubnet(address: string, cidr: string): boolean {
  return (
    familyOf(address) === familyOf(cidr) && ipaddr.parse(address).match(ipaddr.parseCIDR(cidr))
  );
}

export function hasPrefix(address: string): boolean {
  return address.includes('/');
}

/** Whether one of the addresses has the gateway in its subnet. An IPv6 link-local one needs none. */
export function reaches(addresses: string[], gateway: string): boolean {
  return (
    /^fe80:/i.test(gateway) ||
    addresses.some((cidr) => hasPrefix(cidr) && isInSubnet(gateway, cidr))
  );
}

/** In a manager's own settings, `0.0.0.0/24` asks it to pick an address. */
export function isUnspecified(cidr: string): boolean {
  return ['0.0.0.0', '::'].includes(withoutPrefix(cidr));
}

/** `10.0.0.0/24` for `10.0.0.5/24`. */
export function subnetOf(cidr: string): string {
  const kind = familyOf(cidr) === 'ipv4' ? ipaddr.IPv4 : ipaddr.IPv6;
  return `${kind.networkAddressFromCIDR(cidr).toString()}/${ipaddr.parseCIDR(cidr)[1]}`;
}

export function isIpv6LinkLocal(address: string): boolean {
  return isInSubnet(withoutPrefix(address), 'fe80::/10');
}

import { isIP } from 'node:net';
import type { Variant } from 'dbus-next';
import ipaddr from 'ipaddr.js';
import { toVariants } from '../../../stand-in.ts';
import { connmanError } from './errors.ts';

export const families = ['IPv4', 'IPv6'] as const;
export type Family = (typeof families)[number];

export interface IpConfig {
  /** `dhcp` for IPv4, `auto` for IPv6, `off`, `manual`, or `fixed` by a provisioning file. */
  method: string;
  address?: string;
  prefixLength?: number;
  gateway?: string;
  privacy?: string;
}

export function defaultIpConfig(family: Family): IpConfig {
  return { method: family === 'IPv4' ? 'dhcp' : 'auto' };
}

export function isStatic({ method }: IpConfig): boolean {
  return method === 'manual' || method === 'fixed';
}

export function isOfFamily(address: string, family: Family): boolean {
  return `IPv${isIP(address)}` === family;
}

export function prefixLengthOf(netmask: string): number {
  return ipaddr.IPv4.parse(netmask).prefixLengthFromSubnetMask() ?? 32;
}

/** The value of `IPv4`, `IPv6.Configuration` and the like. */
export function ipToBus(family: Family, config: IpConfig): Record<string, Variant> {
  const { method, address, prefixLength = 0, gateway, privacy = 'disabled' } = config;
  const netmask = () => ipaddr.IPv4.subnetMaskFromPrefixLength(prefixLength).toString();
  return toVariants({
    Method: ['s', method],
    ...(address && { Address: ['s', address] }),
    ...(address && family === 'IPv4' && { Netmask: ['s', netmask()] }),
    ...(address && family === 'IPv6' && { PrefixLength: ['y', prefixLength] }),
    ...(gateway && { Gateway: ['s', gateway] }),
    ...(family === 'IPv6' && method !== 'off' && { Privacy: ['s', privacy] }),
  });
}

/** What is left out of the dictionary is lost, not kept from before. */
export function ipFromBus(family: Family, fields: Record<string, Variant | undefined>): IpConfig {
  const field = (name: string, signature: string): unknown => {
    const variant = fields[name];
    if (variant && variant.signature !== signature) throw connmanError('InvalidArguments');
    return variant?.value;
  };
  const [method = '', address, netmask, gateway, privacy] = [
    'Method',
    'Address',
    'Netmask',
    'Gateway',
    'Privacy',
  ].map((name) => field(name, 's') as string | undefined);
  const length = Number(field('PrefixLength', 'y') ?? 0);
  if (length > 128) throw connmanError('InvalidArguments');

  if (method === 'off') return { method };
  if (method === defaultIpConfig(family).method) return { method, privacy };
  if (method === 'dhcp' || method === 'auto') throw connmanError('NotSupported');
  const isWrong = (value?: string) => value !== undefined && !isOfFamily(value, family);
  if (method !== 'manual' || [address, netmask, gateway].some(isWrong)) {
    throw connmanError('InvalidArguments');
  }
  const prefixLength = family === 'IPv6' ? length : prefixLengthOf(netmask ?? '255.255.255.255');
  return { method, address, prefixLength, gateway };
}

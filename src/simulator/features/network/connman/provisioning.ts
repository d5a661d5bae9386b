import { isIPv4 } from 'node:net';
import {
  defaultIpConfig,
  type Family,
  type IpConfig,
  isOfFamily,
  prefixLengthOf,
} from './ip-config.ts';
import { type Group, parseKeyFile, splitList } from './key-file.ts';
import { securityOf, type Service } from './service.ts';

/** A `[service_*]` group of a provisioning file. */
export interface Provision {
  group: Group;
  ip: Record<Family, IpConfig>;
  /** The services that it has been applied to, whether or not they are still there. */
  serviceIds: Set<string>;
}

/** `off`, `dhcp`, `auto` or `address/length/gateway`; undefined for anything else. */
function parseAddressing(family: Family, value = 'auto'): IpConfig | undefined {
  if (/^off$/i.test(value)) return { method: 'off' };
  if (/^(dhcp|auto)$/i.test(value)) return defaultIpConfig(family);
  const [address = '', mask, gateway] = value.split('/');
  if (!isOfFamily(address, family) || !mask) return undefined;
  if (gateway && !isOfFamily(gateway, family)) return undefined;
  const longest = family === 'IPv4' ? 32 : 128;
  const length = isIPv4(mask) ? prefixLengthOf(mask) : Number(mask);
  return { method: 'fixed', address, prefixLength: length <= longest ? length : longest, gateway };
}

/** A group with a bad address is left out. */
export function parseProvisioningFile(text: string): Provision[] {
  return Object.entries(parseKeyFile(text)).flatMap(([name, group = {}]) => {
    const IPv4 = parseAddressing('IPv4', group.IPv4?.trim());
    const IPv6 = parseAddressing('IPv6', group.IPv6?.trim());
    if (!/^service_./.test(name) || !IPv4 || !IPv6) return [];
    return { group, ip: { IPv4, IPv6 }, serviceIds: new Set<string>() };
  });
}

export function matches({ group }: Provision, { type, link, point, nameless }: Service): boolean {
  const is = (key: string, value: string) =>
    group[key]?.trim().toLowerCase() === value.toLowerCase();
  if (group.Type?.trim() !== type || nameless) return false;
  if (point) {
    const ssidHex = group.SSID ?? Buffer.from(group.Name?.trim() ?? '').toString('hex');
    const security = group.Security ?? (group.Passphrase === undefined ? 'none' : 'psk');
    if (ssidHex.toLowerCase() !== point.ssid.toString('hex')) return false;
    if (security !== securityOf(point)) return false;
  }
  if (group.MAC !== undefined) return is('MAC', link.mac);
  return group.DeviceName === undefined || is('DeviceName', link.name);
}

export function applyProvision({ group, ip, serviceIds }: Provision, service: Service): void {
  serviceIds.add(service.id);
  Object.assign(service.ip, ip);
  service.favorite = service.immutable = true;
  if (group.Nameservers) service.provisionedNameservers = splitList(group.Nameservers, ',');
  if (group.SearchDomains) service.domains = splitList(group.SearchDomains, ',');
  service.passphrase = group.Passphrase ?? service.passphrase;
}

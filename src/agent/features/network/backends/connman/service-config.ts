import { isDeepStrictEqual } from 'node:util';
import ipaddr from 'ipaddr.js';
import { Variant } from '../../../../bus/values.ts';
import { AgentError } from '../../../../core/errors.ts';
import { isConnected, type Service } from './connman.ts';
import { canonical, families, type Family } from '../../interfaces/addresses.ts';
import type { FamilyConfig, InterfaceConfig } from '../../interfaces/config.ts';
import type { Link } from '../../interfaces/kernel-links.ts';

const propertyOf = { ipv4: 'IPv4.Configuration', ipv6: 'IPv6.Configuration' } as const;

/** The service whose settings are the link's: its cable, or the Wi-Fi network that it is on. */
export function serviceOf(services: Service[], { name, type }: Pick<Link, 'name' | 'type'>) {
  const own = services.filter(({ Ethernet }) => Ethernet.Interface === name);
  if (type !== 'wifi') return own[0];
  return own.find((service) => isConnected(service) || service.State === 'configuration');
}

function gatewayOf(reported = ''): string | null {
  return /^(0\.0\.0\.0|::|)$/.test(reported) ? null : canonical(reported);
}

function readFamily(service: Service, family: Family) {
  const { Method, Address, Netmask, PrefixLength, Gateway } = service[propertyOf[family]];
  const manual = (Method === 'manual' || Method === 'fixed') && Address !== undefined;
  const prefix = ipaddr.IPv4.isValid(Netmask ?? '')
    ? ipaddr.IPv4.parse(Netmask ?? '').prefixLengthFromSubnetMask()
    : PrefixLength;
  return {
    method: manual ? ('static' as const) : Method === 'off' ? ('disabled' as const) : undefined,
    addresses: manual ? [canonical(`${Address}/${prefix ?? 32}`)] : [],
    gateway: manual ? gatewayOf(Gateway) : null,
    routeMetric: null,
  };
}

export function readConfig(service: Service): InterfaceConfig {
  const [ipv4, ipv6] = [readFamily(service, 'ipv4'), readFamily(service, 'ipv6')];
  return {
    ipv4: { ...ipv4, method: ipv4.method ?? 'dhcp' },
    ipv6: { ...ipv6, method: ipv6.method ?? 'auto' },
    dns: service['Nameservers.Configuration'].map(canonical),
    searchDomains: service['Domains.Configuration'],
  };
}

export function assertSupported(config: InterfaceConfig): void {
  const refuse = (what: string): never => {
    throw new AgentError('unsupported', `ConnMan cannot ${what}.`);
  };
  for (const family of families) {
    const { method, addresses, routeMetric } = config[family];
    if (addresses.length > 1) refuse(`give an interface more than one ${family} address`);
    if (addresses.length > 0 && method !== 'static') refuse(`add a static address to ${method}`);
    if (routeMetric !== null) refuse('set a route metric');
    if (method === 'link-local') refuse(`be set to link-local ${family}`);
  }
  if (config.ipv6.method === 'dhcp')
    refuse('insist on DHCPv6; "auto" uses it where routers say so');
}

function ipProperty(
  family: Family,
  { method, addresses, gateway }: FamilyConfig,
  privacy?: string,
) {
  const names: Record<string, string> = { static: 'manual', disabled: 'off' };
  const [address, prefix] = addresses[0]?.split('/') ?? [];
  const netmask =
    family === 'ipv4' && prefix && ipaddr.IPv4.subnetMaskFromPrefixLength(Number(prefix));
  const fields: Record<string, Variant> = { Method: new Variant('s', names[method] ?? method) };
  if (address) fields.Address = new Variant('s', address);
  if (netmask) fields.Netmask = new Variant('s', netmask.toString());
  else if (prefix) fields.PrefixLength = new Variant('y', Number(prefix));
  if (gateway) fields.Gateway = new Variant('s', gateway);
  if (privacy) fields.Privacy = new Variant('s', privacy);
  return new Variant('a{sv}', fields);
}

/** The properties to set for a service to have `config`. */
export function propertiesFor(service: Service, config: InterfaceConfig): [string, Variant][] {
  const current = readConfig(service);
  const all: [keyof InterfaceConfig, string, Variant][] = [
    ['dns', 'Nameservers.Configuration', new Variant('as', config.dns)],
    ['searchDomains', 'Domains.Configuration', new Variant('as', config.searchDomains)],
    ['ipv6', propertyOf.ipv6, ipProperty('ipv6', config.ipv6, service[propertyOf.ipv6].Privacy)],
    ['ipv4', propertyOf.ipv4, ipProperty('ipv4', config.ipv4)],
  ];
  return all
    .filter(([part]) => !isDeepStrictEqual(current[part], config[part]))
    .map(([, property, value]) => [property, value]);
}

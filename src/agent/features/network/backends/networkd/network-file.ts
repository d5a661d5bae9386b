import {
  lastValid,
  listSetting,
  parseBoolean,
  parseUnsigned,
  type Section,
  valuesOf,
} from '../../../../core/systemd-config.ts';
import {
  families,
  type Family,
  familyOf,
  hasPrefix,
  isUnspecified,
  withoutPrefix,
} from '../../interfaces/addresses.ts';
import type { FamilyConfig, InterfaceConfig } from '../../interfaces/config.ts';
import type { LiveLink } from '../../interfaces/kernel-links.ts';
import { defaultRoutes } from './static-routes.ts';
import {
  isValid,
  type Parsers,
  parseHost,
  parsePrefix,
  parseSwitches,
  serverAddress,
  type Switches,
  type SwitchKey,
  valueIn,
} from './values.ts';

export const metricSections = { ipv4: 'DHCPv4', ipv6: 'IPv6AcceptRA' };
/** The second is an older name. */
export const routerKeys = ['IPv6AcceptRA', 'IPv6AcceptRouterAdvertisements'];

const addressParsers: Parsers = {
  Address: parsePrefix,
  Peer: parsePrefix,
  Label: (value) => (value.length <= 15 ? value : undefined),
  PreferredLifetime: (value) => /^(forever|infinity|0)$/.exec(value)?.[0],
  Scope: (value) => /^(global|site|link|host|nowhere)$/.exec(value)?.[0] ?? parseUnsigned(value),
  RouteMetric: parseUnsigned,
  AddPrefixRoute: parseBoolean,
};

function isOn(sections: Section[], key: string): boolean | undefined {
  return lastValid(valuesOf(sections, 'Network', key), parseBoolean);
}

/** The bridge, bond or the like that the file makes the link a port of. */
export function masterOf(sections: Section[]): string | undefined {
  if (isOn(sections, 'KeepMaster')) return undefined;
  return ['Bond', 'Bridge', 'BatmanAdvanced', 'VRF']
    .map((key) => valuesOf(sections, 'Network', key).at(-1))
    .find(Boolean);
}

export function keepsStaticSettings(sections: Section[]): boolean {
  const parse = (value: string) =>
    /^(static|(dhcp|dynamic)(-on-stop)?)$/.exec(value)?.[0] ?? parseBoolean(value);
  return lastValid(valuesOf(sections, 'Network', 'KeepConfiguration'), parse) === 'static';
}

export function readSwitches(sections: Section[], key: SwitchKey): Switches {
  const set = lastValid(valuesOf(sections, 'Network', key), (value) => parseSwitches(key, value));
  if (key === 'DHCP') return set ?? { ipv4: false, ipv6: false };
  const isPort = ['Bridge', 'Bond'].some((one) => valuesOf(sections, 'Network', one).at(-1));
  const { ipv4, ipv6 } = set ?? {
    ipv4: isOn(sections, 'IPv4LL') ?? false,
    ipv6: !isPort && !isOn(sections, 'KeepMaster'),
  };
  const mode = valuesOf(sections, 'Network', 'IPv6LinkLocalAddressGenerationMode').at(-1);
  return { ipv4, ipv6: ipv6 && mode !== 'none' };
}

/** An `[Address]` section is one address, however often it names one. */
export function addressIn(section: Section): string | undefined {
  if (section.name !== 'Address' || !isValid(section, addressParsers)) return undefined;
  const address = parsePrefix(valueIn(section, 'Address') ?? '');
  // The length is that of Address= or Peer=, whichever comes last.
  const [, last = ''] = section.entries.findLast(([key]) => /^(Address|Peer)$/.test(key)) ?? [];
  return address && parsePrefix(withoutPrefix(address) + last.replace(/^[^/]*/, ''));
}

function readAddresses(sections: Section[]): string[] {
  const addresses = new Set<string | undefined>();
  for (const section of sections) {
    addresses.add(addressIn(section));
    for (const value of valuesOf([section], 'Network', 'Address')) {
      if (value === '') addresses.clear();
      else addresses.add(parsePrefix(value));
    }
  }
  return [...addresses].filter((address) => address !== undefined);
}

/** Those in `[Network]`, which have no metric and so win over any `[Route]`. */
export function plainGateways(sections: Section[], family: Family): string[] {
  const values = valuesOf(sections, 'Network', 'Gateway');
  const gateways = values.slice(values.lastIndexOf('') + 1).flatMap((one) => parseHost(one) ?? []);
  return [...new Set(gateways)].filter((one) => familyOf(one) === family && !isUnspecified(one));
}

/** Of the route that a lease or a router brings. `[DHCP]`, which Yocto's file uses, is for both. */
export function automaticMetric(sections: Section[], family: Family): number | undefined {
  // For routers it can be three, by their preference: high, medium and low.
  const parse = (value: string) => parseUnsigned(/^\d+:(\d+):\d+$/.exec(value)?.[1] ?? value);
  return (
    lastValid(valuesOf(sections, metricSections[family], 'RouteMetric'), parse) ??
    lastValid(valuesOf(sections, 'DHCP', 'RouteMetric'), parseUnsigned)
  );
}

export function readAddressing(sections: Section[], family: Family): Omit<FamilyConfig, 'method'> {
  const [plain] = plainGateways(sections, family);
  const [route] = plain ? [] : defaultRoutes(sections, family);
  const gateway = plain ?? route?.gateway ?? null;
  return {
    addresses: readAddresses(sections).filter((address) => familyOf(address) === family),
    gateway,
    routeMetric: (gateway ? route?.metric : automaticMetric(sections, family)) ?? null,
  };
}

/** Unless the file says, a link that routes IPv6 itself does not listen to other routers. */
function acceptsRouters(sections: Section[]): boolean {
  const values = sections
    .filter(({ name }) => name === 'Network')
    .flatMap(({ entries }) => entries.filter(([key]) => routerKeys.includes(key)))
    .map(([, value]) => value);
  const set = lastValid(values.slice(values.lastIndexOf('') + 1), parseBoolean);
  return set ?? !['IPv6SendRA', 'IPv6Forwarding'].some((key) => isOn(sections, key));
}

/** `~example.com` and `.` route queries and are not searched. The API does not model those. */
export function isRouting(domain: string): boolean {
  return domain.startsWith('~') || domain === '.' || domain === '*';
}

function readSearchDomains(sections: Section[]): string[] {
  const isUsable = (domain: string): boolean =>
    !/(^|\.)localhost(\.localdomain)?$/i.test(domain) &&
    domain.split('.').every(({ length }) => length > 0 && length < 64);
  const domains = listSetting(sections, 'Network', 'Domains').filter((one) => !isRouting(one));
  return [...new Set(domains.map((domain) => domain.replace(/\.$/, '')))].filter(isUsable);
}

/** The part of a `.network` file that the API models. */
export function readConfig(sections: Section[]): InterfaceConfig {
  const dhcp = readSwitches(sections, 'DHCP');
  const linkLocal = readSwitches(sections, 'LinkLocalAddressing');
  const routers = acceptsRouters(sections);
  const solicits = valuesOf(sections, 'DHCPv6', 'WithoutRA').at(-1) === 'solicit';
  const [ipv4, ipv6] = [readAddressing(sections, 'ipv4'), readAddressing(sections, 'ipv6')];
  const manual = (family: Family, addresses: string[]) =>
    addresses.length > 0 ? 'static' : linkLocal[family] ? 'link-local' : 'disabled';
  const ipv6Method = (): InterfaceConfig['ipv6']['method'] => {
    if (linkLocal.ipv6 && dhcp.ipv6 && (solicits || !routers)) return 'dhcp';
    return linkLocal.ipv6 && routers ? 'auto' : manual('ipv6', ipv6.addresses);
  };
  const servers = listSetting(sections, 'Network', 'DNS').flatMap(
    (one) => serverAddress(one) ?? [],
  );
  return {
    ipv4: { method: dhcp.ipv4 ? 'dhcp' : manual('ipv4', ipv4.addresses), ...ipv4 },
    ipv6: { method: ipv6Method(), ...ipv6 },
    dns: [...new Set(servers)],
    searchDomains: readSearchDomains(sections),
  };
}

/** Without the key's empty assignments, if the link has something that they would have cleared. */
function unlessIgnored(
  sections: Section[],
  key: string,
  read: (sections: Section[]) => string[],
  present: (string | null)[],
): Section[] {
  const uncleared = sections.map(({ name, entries }) => ({
    name,
    entries: entries.filter((entry) => name !== 'Network' || entry[0] !== key || entry[1] !== ''),
  }));
  const remaining = read(sections);
  const isIgnored = read(uncleared).some(
    (one) => !remaining.includes(one) && present.includes(one),
  );
  return isIgnored ? uncleared : sections;
}

/**
 * Settles by the link's state what depends on networkd's version. An address without a length once
 * had that of its class and is now one host, and an empty `Address=` or `Gateway=` once did nothing.
 */
export function asInForce(sections: Section[], link: LiveLink): Section[] {
  const withLength = (value: string): string =>
    hasPrefix(value)
      ? value
      : (link.addresses.find((cidr) => withoutPrefix(cidr) === parseHost(value)) ?? value);
  const complete = sections.map(({ name, entries }): Section => ({
    name,
    entries: entries.map(([key, value]) => [key, key === 'Address' ? withLength(value) : value]),
  }));
  const readGateways = (some: Section[]): string[] =>
    families.flatMap((family) => readAddressing(some, family).gateway ?? []);
  const addressed = unlessIgnored(complete, 'Address', readAddresses, link.addresses);
  return unlessIgnored(addressed, 'Gateway', readGateways, [link.gateway, link.ipv6Gateway]);
}

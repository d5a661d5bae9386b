import { isIP } from 'node:net';
import { isDeepStrictEqual } from 'node:util';
import { type Entry, listSetting, type Section, valuesOf } from '../../../core/systemd-config.ts';
import { canonical, families, type Family, familyOf, withoutPrefix } from '../addresses.ts';
import type { FamilyConfig, InterfaceConfig } from '../config.ts';

type Switches = Record<Family, boolean>;

/** `[DHCP]` is the old name of `[DHCPv4]`, and the one that Yocto's own file uses. */
const metricSections = { ipv4: ['DHCP', 'DHCPv4'], ipv6: ['IPv6AcceptRA'] };

function isTrue(value: string): boolean {
  return /^(1|y|yes|t|true|on|both)$/i.test(value);
}

export function lastValue(sections: Section[], section: string, key: string): string | undefined {
  return valuesOf(sections, section, key).at(-1);
}

function valueIn(section: Section, key: string): string | undefined {
  return lastValue([section], section.name, key);
}

/** `DHCP=` and `LinkLocalAddressing=` each switch both families in one word. */
function readSwitches(sections: Section[], key: string, fallback: string): Switches {
  const value = lastValue(sections, 'Network', key) ?? fallback;
  return {
    ipv4: isTrue(value) || /v4|fallback/.test(value),
    ipv6: isTrue(value) || /v6|^fallback/.test(value),
  };
}

function formatSwitches({ ipv4, ipv6 }: Switches): string {
  return ipv4 ? (ipv6 ? 'yes' : 'ipv4') : ipv6 ? 'ipv6' : 'no';
}

function isAddressOf(family: Family, value = ''): boolean {
  return isIP(withoutPrefix(value)) !== 0 && familyOf(value) === family;
}

function isDefaultRoute(section: Section, family: Family): boolean {
  return (
    section.name === 'Route' &&
    isAddressOf(family, valueIn(section, 'Gateway')) &&
    /^(0\.0\.0\.0\/0|::\/0)?$/.test(valueIn(section, 'Destination') ?? '') &&
    /^(main|254)?$/.test(valueIn(section, 'Table') ?? '')
  );
}

/** The default route that wins; none if a plain `Gateway=`, which has no metric, does. */
function mainRoute(sections: Section[], family: Family): Section | undefined {
  if (valuesOf(sections, 'Network', 'Gateway').some((value) => isAddressOf(family, value)))
    return undefined;
  const metricOf = (route: Section): number => Number(valueIn(route, 'Metric') ?? 0);
  return sections
    .filter((section) => isDefaultRoute(section, family))
    .sort((a, b) => metricOf(a) - metricOf(b))[0];
}

function readAddressing(sections: Section[], family: Family): Omit<FamilyConfig, 'method'> {
  const own = (values: string[]): string[] =>
    values.filter((value) => isAddressOf(family, value)).map(canonical);
  const route = mainRoute(sections, family);
  const [gateway = null] = own(
    route ? [valueIn(route, 'Gateway') ?? ''] : valuesOf(sections, 'Network', 'Gateway'),
  );
  const automaticMetric = sections
    .filter(({ name }) => metricSections[family].includes(name))
    .flatMap((section) => valueIn(section, 'RouteMetric') ?? [])
    .at(-1);
  const metric = parseInt((gateway ? route && valueIn(route, 'Metric') : automaticMetric) ?? '');
  // An [Address] section is one address, however often it names one.
  const addresses = sections.flatMap((section) =>
    section.name === 'Address'
      ? (valueIn(section, 'Address') ?? [])
      : valuesOf([section], 'Network', 'Address'),
  );
  return {
    addresses: [...new Set(own(addresses))],
    gateway,
    routeMetric: Number.isNaN(metric) ? null : metric,
  };
}

/** The part of a `.network` file that the API models. */
export function readConfig(sections: Section[]): InterfaceConfig {
  const dhcp = readSwitches(sections, 'DHCP', 'no');
  const linkLocal = readSwitches(sections, 'LinkLocalAddressing', 'ipv6');
  const acceptsRouters = isTrue(lastValue(sections, 'Network', 'IPv6AcceptRA') ?? 'yes');
  const solicits = lastValue(sections, 'DHCPv6', 'WithoutRA') === 'solicit';
  const [ipv4, ipv6] = [readAddressing(sections, 'ipv4'), readAddressing(sections, 'ipv6')];
  const manual = (family: Family, addresses: string[]) =>
    addresses.length > 0 ? 'static' : linkLocal[family] ? 'link-local' : 'disabled';
  const ipv6Method = (): InterfaceConfig['ipv6']['method'] => {
    if (linkLocal.ipv6 && dhcp.ipv6 && (solicits || !acceptsRouters)) return 'dhcp';
    return linkLocal.ipv6 && acceptsRouters ? 'auto' : manual('ipv6', ipv6.addresses);
  };
  return {
    ipv4: { method: dhcp.ipv4 ? 'dhcp' : manual('ipv4', ipv4.addresses), ...ipv4 },
    ipv6: { method: ipv6Method(), ...ipv6 },
    dns: listSetting(sections, 'Network', 'DNS').map(canonical),
    searchDomains: listSetting(sections, 'Network', 'Domains').filter((name) => !isRouting(name)),
  };
}

/** `~example.com` routes queries and is not searched. The API does not model those. */
function isRouting(domain: string): boolean {
  return domain.startsWith('~');
}

/** Edits sections in place, leaving alone every line that it is not told about. */
class Editor {
  constructor(public sections: Section[]) {}

  remove(name: string, key: string, which: (value: string) => boolean = () => true): void {
    for (const section of this.sections.filter((candidate) => candidate.name === name)) {
      section.entries = section.entries.filter((entry) => entry[0] !== key || !which(entry[1]));
    }
  }

  add(name: string, key: string, value: string): void {
    const section = this.sections.findLast((candidate) => candidate.name === name);
    if (section) section.entries.push([key, value]);
    else this.sections.push({ name, entries: [[key, value]] });
  }

  set(name: string, key: string, value: string | null): void {
    this.remove(name, key);
    if (value !== null && value !== '') this.add(name, key, value);
  }

  setSwitch(key: string, fallback: string, family: Family, on: boolean): void {
    const switches = readSwitches(this.sections, key, fallback);
    if (switches[family] === on) return;
    this.set('Network', key, formatSwitches({ ...switches, [family]: on }));
  }
}

function writeMethod(
  file: Editor,
  family: Family,
  was: FamilyConfig,
  { method }: FamilyConfig,
): void {
  file.setSwitch('DHCP', 'no', family, method === 'dhcp');
  // An image's IPv4 fallback beside DHCP or a static address stays.
  if (family === 'ipv6' || [was.method, method].includes('link-local') || method === 'disabled') {
    const on = family === 'ipv6' ? method !== 'disabled' : method === 'link-local';
    file.setSwitch('LinkLocalAddressing', 'ipv6', family, on);
  }
  if (family === 'ipv4') return;
  // DHCPv6 gives no default route, so it needs the routers' announcements too.
  file.set('Network', 'IPv6AcceptRA', method === 'auto' || method === 'dhcp' ? 'yes' : 'no');
  file.set('DHCPv6', 'WithoutRA', method === 'dhcp' ? 'solicit' : null);
}

function writeAddresses(file: Editor, family: Family, addresses: string[]): void {
  // An [Address] section that stays keeps its label and other options.
  const inSection = (section: Section): string => canonical(valueIn(section, 'Address') ?? '');
  file.sections = file.sections.filter(
    (section) =>
      section.name !== 'Address' ||
      !isAddressOf(family, inSection(section)) ||
      addresses.includes(inSection(section)),
  );
  file.remove('Network', 'Address', (value) => isAddressOf(family, value));
  const kept = readAddressing(file.sections, family).addresses;
  for (const address of addresses.filter((candidate) => !kept.includes(candidate))) {
    file.add('Network', 'Address', address);
  }
}

function writeDefaultRoute(file: Editor, family: Family, { gateway, routeMetric }: FamilyConfig) {
  const metric = routeMetric === null ? null : String(routeMetric);
  const previous = mainRoute(file.sections, family);
  // Fallback routes stay, unless the interface is to have no static gateway at all.
  file.sections = file.sections.filter((section) =>
    gateway ? section !== previous : !isDefaultRoute(section, family),
  );
  file.remove('Network', 'Gateway', (value) => isAddressOf(family, value));
  for (const name of metricSections[family]) file.remove(name, 'RouteMetric');
  file.set(family === 'ipv4' ? 'DHCPv4' : 'IPv6AcceptRA', 'RouteMetric', metric);
  if (gateway === null) return;
  const replaced = ['Gateway', 'Metric', 'PreferredSource'];
  const entries: Entry[] = previous?.entries.filter(([key]) => !replaced.includes(key)) ?? [];
  entries.push(['Gateway', gateway]);
  if (metric !== null) entries.push(['Metric', metric]);
  file.sections.push({ name: 'Route', entries });
}

/** A copy of `base` that applies to one interface, with `config` in place of what differs from it. */
export function withConfig(base: Section[], name: string, config: InterfaceConfig): Section[] {
  const current = readConfig(base);
  const differs = (a: unknown, b: unknown): boolean => !isDeepStrictEqual(a, b);
  // By name alone, since a USB gadget's MAC address changes at every boot.
  const file = new Editor([
    { name: 'Match', entries: [['Name', name]] },
    ...structuredClone(base).filter((section) => section.name !== 'Match'),
  ]);
  for (const family of families) {
    const [was, wanted] = [current[family], config[family]];
    if (was.method !== wanted.method) writeMethod(file, family, was, wanted);
    if (differs(was.addresses, wanted.addresses)) writeAddresses(file, family, wanted.addresses);
    if (was.gateway !== wanted.gateway || was.routeMetric !== wanted.routeMetric) {
      writeDefaultRoute(file, family, wanted);
    }
  }
  if (differs(current.dns, config.dns)) file.set('Network', 'DNS', config.dns.join(' '));
  if (differs(current.searchDomains, config.searchDomains)) {
    const routing = listSetting(base, 'Network', 'Domains').filter(isRouting);
    file.set('Network', 'Domains', [...config.searchDomains, ...routing].join(' '));
  }
  return file.sections;
}

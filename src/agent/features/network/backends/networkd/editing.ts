import { isDeepStrictEqual } from 'node:util';
import { type Entry, listSetting, type Section } from '../../../../core/systemd-config.ts';
import { families, type Family, familyOf } from '../../interfaces/addresses.ts';
import type { FamilyConfig, InterfaceConfig } from '../../interfaces/config.ts';
import type { LiveLink } from '../../interfaces/kernel-links.ts';
import type { Warning } from '../warnings.ts';
import { migrateRoutes } from './route-migration.ts';
import {
  addressIn,
  automaticMetric,
  isRouting,
  metricSections,
  plainGateways,
  readAddressing,
  readConfig,
  readSwitches,
  routerKeys,
} from './network-file.ts';
import { defaultRoutes } from './static-routes.ts';
import { formatSwitches, parsePrefix, serverAddress, type SwitchKey } from './values.ts';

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

  setSwitch(key: SwitchKey, family: Family, on: boolean): void {
    const switches = readSwitches(this.sections, key);
    if (switches[family] === on) return;
    this.set('Network', key, formatSwitches({ ...switches, [family]: on }));
    if (key === 'LinkLocalAddressing') this.remove('Network', 'IPv4LL');
  }
}

function isOf(family: Family, value = ''): boolean {
  return parsePrefix(value) !== undefined && familyOf(value) === family;
}

function writeMethod(file: Editor, family: Family, was: FamilyConfig, { method }: FamilyConfig) {
  file.setSwitch('DHCP', family, method === 'dhcp');
  if (family === 'ipv4') {
    // An image's IPv4 fallback beside DHCP or a static address stays.
    if ([was.method, method].includes('link-local') || method === 'disabled') {
      file.setSwitch('LinkLocalAddressing', family, method === 'link-local');
    }
    return;
  }
  file.remove('Network', 'IPv6LinkLocalAddressGenerationMode', (mode) => mode === 'none');
  file.setSwitch('LinkLocalAddressing', family, method !== 'disabled');
  for (const key of routerKeys) file.remove('Network', key);
  // DHCPv6 gives no default route, so it needs the routers' announcements too.
  file.add('Network', 'IPv6AcceptRA', method === 'auto' || method === 'dhcp' ? 'yes' : 'no');
  file.set('DHCPv6', 'WithoutRA', method === 'dhcp' ? 'solicit' : null);
}

function writeAddresses(file: Editor, family: Family, addresses: string[]): void {
  // An [Address] section that stays keeps its label and other options.
  file.sections = file.sections.filter((section) => {
    const address = addressIn(section) ?? '';
    return !isOf(family, address) || addresses.includes(address);
  });
  file.remove('Network', 'Address', (value) => isOf(family, value));
  const kept = readAddressing(file.sections, family).addresses;
  for (const address of addresses.filter((candidate) => !kept.includes(candidate))) {
    file.add('Network', 'Address', address);
  }
}

function writeMetric(file: Editor, family: Family, metric: number | null): void {
  if (metric === (automaticMetric(file.sections, family) ?? null)) return;
  const other = family === 'ipv4' ? 'ipv6' : 'ipv4';
  const others = automaticMetric(file.sections, other);
  // [DHCP] is for both families, so the other one gets a line of its own.
  file.remove('DHCP', 'RouteMetric');
  if (others !== automaticMetric(file.sections, other)) {
    file.set(metricSections[other], 'RouteMetric', String(others));
  }
  file.set(metricSections[family], 'RouteMetric', metric === null ? null : String(metric));
}

function writeDefaultRoute(file: Editor, family: Family, { gateway, routeMetric }: FamilyConfig) {
  const isPlain = plainGateways(file.sections, family).length > 0;
  const previous = isPlain ? undefined : defaultRoutes(file.sections, family)[0]?.section;
  file.sections = file.sections.filter((section) => section !== previous);
  file.remove('Network', 'Gateway', (value) => isOf(family, value));
  writeMetric(file, family, routeMetric);
  if (gateway === null) return;
  const entries: Entry[] =
    previous?.entries.filter(([key]) => !/^(Gateway|Metric)$/.test(key)) ?? [];
  entries.push(['Gateway', gateway]);
  if (routeMetric !== null) entries.push(['Metric', String(routeMetric)]);
  file.sections.push({ name: 'Route', entries });
}

/** A server that stays keeps its port and the name on its certificate. */
function writeDns(file: Editor, servers: string[]): void {
  const before = listSetting(file.sections, 'Network', 'DNS');
  const words = servers.flatMap((server) => {
    const same = before.filter((word) => serverAddress(word) === server);
    return same.length > 0 ? same : server;
  });
  file.set('Network', 'DNS', words.join(' '));
}

/**
 * A copy of `base` that applies to one interface, with `config` in place of what differs from it.
 * The warnings say what became of the routes and rules that depended on the old settings.
 */
export function withConfig(base: Section[], link: LiveLink, config: InterfaceConfig) {
  const current = readConfig(base);
  const differs = (a: unknown, b: unknown): boolean => !isDeepStrictEqual(a, b);
  const warnings: Warning[] = [];
  // By name alone, since a USB gadget's MAC address changes at every boot.
  const file = new Editor([
    { name: 'Match', entries: [['Name', link.name]] },
    ...structuredClone(base).filter((section) => section.name !== 'Match'),
  ]);
  for (const family of families.filter((one) => differs(current[one], config[one]))) {
    const [was, wanted] = [current[family], config[family]];
    if (was.method !== wanted.method) writeMethod(file, family, was, wanted);
    if (differs(was.addresses, wanted.addresses)) writeAddresses(file, family, wanted.addresses);
    warnings.push(...migrateRoutes(file.sections, link, { family, was, wanted }));
    if (was.gateway !== wanted.gateway || was.routeMetric !== wanted.routeMetric) {
      writeDefaultRoute(file, family, wanted);
    }
  }
  if (differs(current.dns, config.dns)) writeDns(file, config.dns);
  if (differs(current.searchDomains, config.searchDomains)) {
    const routing = listSetting(base, 'Network', 'Domains').filter(isRouting);
    file.set('Network', 'Domains', [...config.searchDomains, ...routing].join(' '));
  }
  return { sections: file.sections, warnings };
}

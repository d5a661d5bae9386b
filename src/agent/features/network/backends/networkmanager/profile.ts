import { isDeepStrictEqual } from 'node:util';
import * as z from 'zod';
import { dictionary, Variant } from '../../../../bus/values.ts';
import type { ProfileSettings } from './network-manager.ts';
import { canonical, families, type Family, familyOf } from '../../interfaces/addresses.ts';
import { configSchema, type FamilyConfig, type InterfaceConfig } from '../../interfaces/config.ts';
import type { LiveLink } from '../../interfaces/kernel-links.ts';
import { serverAddresses, serverFields, serversOf, spellServers } from './dns-servers.ts';
import { migrateRoutes, endsOf, endsSchema, routeSchema, ruleSchema, withEnds } from './routes.ts';

/** Our marks travel in the profile's user data, so that they are saved and lost together with it. */
const CHANGE_KEY = 'board-agent.change';
const ORIGINAL_KEY = 'board-agent.original';

const familyExtras = z.object({
  method: z.string(),
  neverDefault: z.boolean(),
  // Version 0.3.0 did not record these.
  dnsData: z.array(z.string()).optional(),
  dnsSearch: z.array(z.string()).optional(),
  routeEnds: endsSchema.optional(),
});

/** Everything in a profile that a change may touch: the API's settings, and what it has to override. */
export const stateSchema = z.object({
  config: configSchema,
  extras: z.object({ autoconnect: z.boolean(), ipv4: familyExtras, ipv6: familyExtras }).optional(),
});
type ProfileState = z.output<typeof stateSchema>;

const originalSchema = stateSchema.extend({ added: z.boolean() });

export const marksSchema = z.object({
  /** The change that last wrote the profile. */
  change: z.string().optional(),
  /** What the interface had before the agent's settings, and whether the agent added the profile. */
  original: originalSchema.optional(),
});
type Marks = z.output<typeof marksSchema>;

const [text, bytes] = [z.string(), z.instanceof(Buffer)];
const ipSection = dictionary({
  method: text.default('auto'),
  'address-data': z.array(dictionary({ address: text, prefix: z.number() })).default([]),
  gateway: text.optional(),
  'never-default': z.boolean().default(false),
  'route-metric': z.bigint().default(-1n),
  dns: z.array(z.union([z.number(), bytes])).default([]),
  'dns-data': z.array(text).optional(),
  'dns-search': z.array(text).default([]),
  'route-data': z.array(routeSchema).default([]),
  'routing-rules': z.array(ruleSchema).default([]),
}).prefault({});

/** The parts of a profile that the agent reads. */
export const profileSchema = z.object({
  connection: dictionary({
    id: text.optional(),
    uuid: text,
    type: text,
    'interface-name': text.optional(),
    autoconnect: z.boolean().default(true),
    'autoconnect-priority': z.number().default(0),
    timestamp: z.bigint().default(0n),
    master: text.optional(),
    controller: text.optional(),
  }),
  '802-3-ethernet': dictionary({ 'mac-address': bytes.optional() }).optional(),
  '802-11-wireless': dictionary({
    ssid: bytes,
    mode: text.default('infrastructure'),
    hidden: z.boolean().default(false),
    'mac-address': bytes.optional(),
  }).optional(),
  '802-11-wireless-security': dictionary({ 'key-mgmt': text }).optional(),
  ipv4: ipSection,
  ipv6: ipSection,
  user: dictionary({ data: z.record(text, text).default({}) }).prefault({}),
});
export type ProfileFacts = z.output<typeof profileSchema>;

const methodNames: Record<Family, Partial<Record<FamilyConfig['method'], string>>> = {
  ipv4: { dhcp: 'auto', static: 'manual' },
  ipv6: { static: 'manual' },
};

/** The API's names for the methods that mean the same in both families. */
const commonMethods = new Map<string, 'static' | 'link-local' | 'disabled'>([
  ['manual', 'static'],
  ['shared', 'static'],
  ['link-local', 'link-local'],
  ['disabled', 'disabled'],
]);

export function readConfig({ ipv4, ipv6 }: ProfileFacts): InterfaceConfig {
  const addressing = (section: ProfileFacts[Family]) => ({
    addresses: section['address-data'].map(({ address, prefix }) =>
      canonical(`${address}/${prefix}`),
    ),
    gateway: section.gateway ? canonical(section.gateway) : null,
    routeMetric: section['route-metric'] < 0n ? null : Number(section['route-metric']),
  });
  return {
    ipv4: { method: commonMethods.get(ipv4.method) ?? 'dhcp', ...addressing(ipv4) },
    ipv6: {
      method: commonMethods.get(ipv6.method) ?? (ipv6.method === 'dhcp' ? 'dhcp' : 'auto'),
      ...addressing(ipv6),
    },
    dns: serverAddresses([ipv4, ipv6].flatMap(serversOf)),
    searchDomains: [...new Set([...ipv4['dns-search'], ...ipv6['dns-search']])].filter(
      (name) => !name.startsWith('~'),
    ),
  };
}

export function readMarks({ user: { data } }: ProfileFacts): Marks {
  const change = data[CHANGE_KEY];
  try {
    return { change, original: originalSchema.parse(JSON.parse(data[ORIGINAL_KEY] ?? '')) };
  } catch {
    return { change, original: undefined };
  }
}

type Fields = Record<string, Variant | undefined>;

/** A copy with fields of one section replaced. An undefined field is removed. */
export function withFields(
  settings: ProfileSettings,
  section: string,
  fields: Fields,
): ProfileSettings {
  const entries = Object.entries({ ...settings[section], ...fields });
  const kept = entries.filter((entry): entry is [string, Variant] => entry[1] !== undefined);
  return { ...settings, [section]: Object.fromEntries(kept) };
}

/**
 * NetworkManager sends old keys beside their `-data` twins, and prefers them when it gets both back.
 * They cannot hold a server's name or a route's attributes.
 */
export function withoutLegacyKeys(settings: ProfileSettings): ProfileSettings {
  const strip = (result: ProfileSettings, family: Family): ProfileSettings =>
    withFields(result, family, {
      addresses: undefined,
      routes: undefined,
      ...(result[family]?.['dns-data'] && { dns: undefined }),
    });
  return families.filter((family) => family in settings).reduce(strip, settings);
}

export function withMarks(settings: ProfileSettings, { change, original }: Marks): ProfileSettings {
  const existing = (settings.user?.data?.value ?? {}) as Record<string, string>;
  const marks = { [CHANGE_KEY]: change, [ORIGINAL_KEY]: original && JSON.stringify(original) };
  const data = Object.entries({ ...existing, ...marks }).filter(([, value]) => value !== undefined);
  return withFields(settings, 'user', { data: new Variant('a{ss}', Object.fromEntries(data)) });
}

/** NetworkManager takes DNS settings only in a family that gets addresses. */
export function takesDns({ method }: FamilyConfig): boolean {
  return method !== 'disabled' && method !== 'link-local';
}

/** Domains stay in their family unless they are changed or it goes off. A ~ marks one for routing. */
function searchDomainsFor(facts: ProfileFacts, family: Family, config: InterfaceConfig): string[] {
  const takers = families.filter((candidate) => takesDns(config[candidate]));
  if (!takers.includes(family)) return [];
  const own = facts[family]['dns-search'];
  const unchanged = isDeepStrictEqual(readConfig(facts).searchDomains, config.searchDomains);
  const homeless = families
    .filter((other) => !takers.includes(other))
    .flatMap((other) => facts[other]['dns-search']);
  const routing = [...own, ...homeless].filter((name) => name.startsWith('~'));
  if (unchanged) return [...new Set([...own, ...homeless])];
  return [...new Set([...(takers[0] === family ? config.searchDomains : []), ...routing])];
}

function familyFields(
  settings: ProfileSettings,
  family: Family,
  config: InterfaceConfig,
  link?: LiveLink,
): Fields {
  const facts = profileSchema.parse(settings);
  const [was, wanted] = [readConfig(facts)[family], config[family]];
  const servers = config.dns.filter((server) => familyOf(server) === family);
  const fields: Fields = {};
  // "ignore" reads as auto, but takes no settings.
  const outgrown =
    facts[family].method === 'ignore' && wanted.addresses.length + servers.length > 0;
  if (was.method !== wanted.method || !settings[family]?.method || outgrown) {
    fields.method = new Variant('s', methodNames[family][wanted.method] ?? wanted.method);
  }
  if (!isDeepStrictEqual(was.addresses, wanted.addresses)) {
    // An address that stays keeps its label.
    const entries = (settings[family]?.['address-data']?.value ?? []) as unknown[];
    const entryFor = (cidr: string): unknown => {
      const [address = '', prefix] = cidr.split('/');
      const fresh = {
        address: new Variant('s', address),
        prefix: new Variant('u', Number(prefix)),
      };
      return entries[was.addresses.indexOf(cidr)] ?? fresh;
    };
    fields['address-data'] = new Variant('aa{sv}', wanted.addresses.map(entryFor));
  }
  if (was.gateway !== wanted.gateway) {
    fields.gateway = wanted.gateway === null ? undefined : new Variant('s', wanted.gateway);
    if (wanted.gateway !== null) fields['never-default'] = undefined;
  }
  fields['route-metric'] = new Variant('x', BigInt(wanted.routeMetric ?? -1));

  const before = serversOf(facts[family]);
  if (!isDeepStrictEqual(serverAddresses(before), servers) || !takesDns(wanted)) {
    const spelled = takesDns(wanted) ? spellServers(servers, before) : [];
    Object.assign(fields, serverFields(family, spelled));
  }
  fields['dns-search'] = new Variant('as', searchDomainsFor(facts, family, config));
  const { ends } = migrateRoutes(facts[family], { family, was, wanted }, link);
  fields['route-data'] = withEnds(settings[family]?.['route-data'], ends);
  return fields;
}

/** The profile with `config` in place of what differs from it, and all else as it was. */
export function withConfig(
  settings: ProfileSettings,
  config: InterfaceConfig,
  link?: LiveLink,
): ProfileSettings {
  const edit = (result: ProfileSettings, family: Family): ProfileSettings =>
    withFields(result, family, familyFields(settings, family, config, link));
  return families.reduce(edit, withoutLegacyKeys(settings));
}

export function stateOf(facts: ProfileFacts): ProfileState {
  const extras = (family: Family) => ({
    method: facts[family].method,
    neverDefault: facts[family]['never-default'],
    dnsData: serversOf(facts[family]),
    dnsSearch: facts[family]['dns-search'],
    routeEnds: endsOf(facts[family]['route-data']),
  });
  const { autoconnect } = facts.connection;
  return {
    config: readConfig(facts),
    extras: { autoconnect, ipv4: extras('ipv4'), ipv6: extras('ipv6') },
  };
}

/** The profile as it was when `stateOf` saw it. */
export function restored(
  settings: ProfileSettings,
  { config, extras }: ProfileState,
): ProfileSettings {
  const modelled = withConfig(settings, config);
  if (!extras) return modelled;
  const restore = (result: ProfileSettings, family: Family): ProfileSettings => {
    const { method, neverDefault, dnsData, dnsSearch, routeEnds = {} } = extras[family];
    return withFields(result, family, {
      method: new Variant('s', method),
      'never-default': new Variant('b', neverDefault),
      ...(dnsData && serverFields(family, dnsData)),
      ...(dnsSearch && { 'dns-search': new Variant('as', dnsSearch) }),
      'route-data': withEnds(result[family]?.['route-data'], routeEnds),
    });
  };
  return families.reduce(
    restore,
    withFields(modelled, 'connection', { autoconnect: new Variant('b', extras.autoconnect) }),
  );
}

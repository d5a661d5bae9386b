import { endianness } from 'node:os';
import { isDeepStrictEqual } from 'node:util';
import ipaddr from 'ipaddr.js';
import * as z from 'zod';
import { dictionary, Variant } from '../../../bus/values.ts';
import type { ProfileSettings } from '../../../daemons/network-manager.ts';
import { addressFromBytes, canonical, families, type Family, familyOf } from '../addresses.ts';
import { configSchema, type FamilyConfig, type InterfaceConfig } from '../config.ts';

/** Our marks travel in the profile's user data, so that they are saved and lost together with it. */
const CHANGE_KEY = 'board-agent.change';
const ORIGINAL_KEY = 'board-agent.original';

const familyExtras = z.object({ method: z.string(), neverDefault: z.boolean() });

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
  'dns-search': z.array(text).default([]),
}).prefault({});

/** The parts of a profile that the agent reads. */
export const profileSchema = z.object({
  connection: dictionary({
    uuid: text,
    type: text,
    'interface-name': text.optional(),
    autoconnect: z.boolean().default(true),
    'autoconnect-priority': z.number().default(0),
    timestamp: z.bigint().default(0n),
    master: text.optional(),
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

/** IPv4 servers are integers that hold the bytes in network order. */
function readServer(server: number | Buffer): string {
  return addressFromBytes(
    typeof server === 'number' ? new Uint8Array(Uint32Array.of(server).buffer) : server,
  );
}

function writeServers(family: Family, servers: string[]): Variant {
  const encoded = servers.map((server) => Buffer.from(ipaddr.parse(server).toByteArray()));
  if (family === 'ipv6') return new Variant('aay', encoded);
  const read = endianness() === 'LE' ? 'readUInt32LE' : 'readUInt32BE';
  return new Variant(
    'au',
    encoded.map((server) => server[read]()),
  );
}

export function readConfig({ ipv4, ipv6 }: ProfileFacts): InterfaceConfig {
  const addressing = (section: ProfileFacts[Family]) => ({
    addresses: section['address-data'].map(({ address, prefix }) =>
      canonical(`${address}/${prefix}`),
    ),
    gateway: section.gateway ? canonical(section.gateway) : null,
    routeMetric: section['route-metric'] < 0n ? null : Number(section['route-metric']),
  });
  const common = {
    manual: 'static',
    shared: 'static',
    'link-local': 'link-local',
    disabled: 'disabled',
  } as const;
  const named = (method: string) =>
    (common as Partial<Record<string, (typeof common)[keyof typeof common]>>)[method];
  return {
    ipv4: { method: named(ipv4.method) ?? 'dhcp', ...addressing(ipv4) },
    ipv6: {
      method: named(ipv6.method) ?? (ipv6.method === 'dhcp' ? 'dhcp' : 'auto'),
      ...addressing(ipv6),
    },
    dns: [...ipv4.dns, ...ipv6.dns].map(readServer),
    searchDomains: [...new Set([...ipv4['dns-search'], ...ipv6['dns-search']])].filter(
      (name) => !name.startsWith('~'),
    ),
  };
}

export function readMarks({ user: { data } }: ProfileFacts): Marks {
  const original = ((): Marks['original'] => {
    try {
      return originalSchema.parse(JSON.parse(data[ORIGINAL_KEY] ?? ''));
    } catch {
      return undefined;
    }
  })();
  return { change: data[CHANGE_KEY], original };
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

function familyFields(settings: ProfileSettings, family: Family, config: InterfaceConfig): Fields {
  const facts = profileSchema.parse(settings);
  const [was, wanted] = [readConfig(facts)[family], config[family]];
  // These older spellings would win over address-data and route-data.
  const fields: Fields = { addresses: undefined, routes: undefined };
  if (was.method !== wanted.method || !settings[family]?.method) {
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

  const servers = config.dns.filter((server) => familyOf(server) === family);
  if (!isDeepStrictEqual(facts[family].dns.map(readServer), servers)) {
    Object.assign(fields, { dns: writeServers(family, servers), 'dns-data': undefined });
  }
  const searches = families.find((candidate) => takesDns(config[candidate])) === family;
  const routing = facts[family]['dns-search'].filter((name) => name.startsWith('~'));
  const domains = [...(searches ? config.searchDomains : []), ...routing];
  fields['dns-search'] = new Variant('as', takesDns(wanted) ? domains : []);
  return fields;
}

/** The profile with `config` in place of what differs from it, and all else as it was. */
export function withConfig(settings: ProfileSettings, config: InterfaceConfig): ProfileSettings {
  const edit = (result: ProfileSettings, family: Family): ProfileSettings =>
    withFields(result, family, familyFields(settings, family, config));
  return families.reduce(edit, settings);
}

export function stateOf(facts: ProfileFacts): ProfileState {
  const extras = (family: Family) => ({
    method: facts[family].method,
    neverDefault: facts[family]['never-default'],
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
  const restore = (result: ProfileSettings, family: Family): ProfileSettings =>
    withFields(result, family, {
      method: new Variant('s', extras[family].method),
      'never-default': new Variant('b', extras[family].neverDefault),
    });
  return families.reduce(
    restore,
    withFields(modelled, 'connection', { autoconnect: new Variant('b', extras.autoconnect) }),
  );
}

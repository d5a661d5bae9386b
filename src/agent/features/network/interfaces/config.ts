import { isDeepStrictEqual } from 'node:util';
import * as z from 'zod';
import { invalidRequest } from '../../../core/errors.ts';
import { choice, isDomainName, parsed } from '../../../core/validation.ts';
import {
  type Family,
  familyOf,
  isInSubnet,
  isIpv6LinkLocal,
  parseAddress,
  parseHostAddress,
  parseInterfaceAddress,
  reservedRole,
  withoutPrefix,
} from './addresses.ts';

const ipv4Methods = ['dhcp', 'static', 'link-local', 'disabled'] as const;
const ipv6Methods = ['auto', 'dhcp', 'static', 'link-local', 'disabled'] as const;

const familyFields = {
  addresses: z.array(z.string()).describe('The static ones'),
  gateway: z.string().nullable(),
  routeMetric: z.number().nullable(),
};

export const configSchema = z
  .object({
    ipv4: z.object({ method: z.enum(ipv4Methods), ...familyFields }),
    ipv6: z.object({ method: z.enum(ipv6Methods), ...familyFields }),
    dns: z.array(z.string()),
    searchDomains: z.array(z.string()),
  })
  .meta({ id: 'InterfaceConfig' });
export type InterfaceConfig = z.output<typeof configSchema>;
export type FamilyConfig = InterfaceConfig[Family];

/** A change of one family's settings. */
export interface Move {
  family: Family;
  was: FamilyConfig;
  wanted: FamilyConfig;
}

function faultOfGateway(gateway: string, addresses: string[]): string | undefined {
  if (addresses.some((cidr) => withoutPrefix(cidr) === gateway))
    return "is the board's own address";
  if (isIpv6LinkLocal(gateway)) return undefined;
  const subnet = addresses.find((cidr) => isInSubnet(gateway, cidr));
  if (!subnet) return `${gateway} is outside the subnet of ${addresses.join(' and ')}`;
  const role = reservedRole(gateway, subnet);
  return role && `${gateway} is the ${role} address of its subnet`;
}

function familyRequest<const Methods extends readonly [string, ...string[]]>(
  family: Family,
  methods: Methods,
) {
  return z
    .strictObject({
      method: choice(methods),
      addresses: z
        .array(parsed((text) => parseInterfaceAddress(text, family)))
        .max(16)
        .default([]),
      gateway: parsed((text) => (text === '' ? null : parseHostAddress(text, family)))
        .nullable()
        .default(null),
      routeMetric: z.int().min(0).max(4_294_967_295).nullable().optional(),
    })
    .superRefine((request, context) => {
      const { method, addresses, gateway } = request as unknown as FamilyConfig;
      const refuse = (field: string, message: string | undefined): void => {
        if (message) context.addIssue({ code: 'custom', path: [field], message });
      };
      if (method === 'static' && addresses.length === 0) {
        refuse('addresses', 'needs at least one address when the method is static');
      } else if (addresses.length > 0 && (method === 'disabled' || method === 'link-local')) {
        refuse('addresses', `cannot go with the method ${method}`);
      } else if (new Set(addresses.map(withoutPrefix)).size < addresses.length) {
        refuse('addresses', 'names an address twice');
      } else if (gateway !== null && method !== 'static') {
        refuse('gateway', 'goes only with the method static');
      } else if (gateway !== null) {
        refuse('gateway', faultOfGateway(gateway, addresses));
      }
    });
}

function parseDnsServer(text: string): string {
  const address = parseAddress(text);
  // A resolver on the board itself is a fair choice.
  return /^(127\.|::1$)/.test(address) ? address : parseHostAddress(address, familyOf(address));
}

function parseSearchDomain(text: string): string {
  const domain = text.toLowerCase().replace(/\.$/, '');
  if (!isDomainName(domain)) throw new Error('must be one domain name, such as "example.com"');
  return domain;
}

function uniqueList(parse: (text: string) => string) {
  return z
    .array(parsed(parse))
    .max(8)
    .transform((items) => [...new Set(items)]);
}

export const configRequest = z.strictObject({
  ipv4: familyRequest('ipv4', ipv4Methods).optional(),
  ipv6: familyRequest('ipv6', ipv6Methods).optional(),
  dns: uniqueList(parseDnsServer).optional(),
  searchDomains: uniqueList(parseSearchDomain).optional(),
});
export type ConfigRequest = z.output<typeof configRequest>;

/** The current settings, with the parts that the request names replaced. */
function overlay(current: InterfaceConfig, request: ConfigRequest): InterfaceConfig {
  const metric = (family: Family): number | null => {
    const requested = request[family]?.routeMetric;
    return requested === undefined ? current[family].routeMetric : requested;
  };
  return {
    ipv4: { ...(request.ipv4 ?? current.ipv4), routeMetric: metric('ipv4') },
    ipv6: { ...(request.ipv6 ?? current.ipv6), routeMetric: metric('ipv6') },
    dns: request.dns ?? current.dns,
    searchDomains: request.searchDomains ?? current.searchDomains,
  };
}

/** What a request leaves out stays as it is, except that going back to DHCP takes its DNS too. */
export function resolveConfig(current: InterfaceConfig, request: ConfigRequest): InterfaceConfig {
  if (Object.keys(request).length === 0) {
    throw invalidRequest({ body: 'needs at least one of ipv4, ipv6, dns and searchDomains' });
  }
  const backToDhcp = current.ipv4.method === 'static' && request.ipv4?.method === 'dhcp';
  return overlay(backToDhcp ? { ...current, dns: [], searchDomains: [] } : current, request);
}

export function staticAddresses(config: InterfaceConfig): string[] {
  return [...config.ipv4.addresses, ...config.ipv6.addresses];
}

/** What an interface has when nothing configures it. */
export function emptyConfig(): InterfaceConfig {
  const off = () => ({
    method: 'disabled' as const,
    addresses: [],
    gateway: null,
    routeMetric: null,
  });
  return { ipv4: off(), ipv6: off(), dns: [], searchDomains: [] };
}

export function automaticConfig(): InterfaceConfig {
  const { ipv4, ipv6, ...dns } = emptyConfig();
  return { ipv4: { ...ipv4, method: 'dhcp' }, ipv6: { ...ipv6, method: 'auto' }, ...dns };
}

// Above networkd's 1024 for DHCP, so that a cable stays the preferred way out.
const WIFI_ROUTE_METRIC = 2048;

/** What a Wi-Fi link that has no settings gets when it joins a network. */
export function firstWifiConfig(): InterfaceConfig {
  const config = automaticConfig();
  config.ipv4.routeMetric = config.ipv6.routeMetric = WIFI_ROUTE_METRIC;
  return config;
}

/** Whether addresses come from a server or a router. */
export function isAutomatic({ method }: FamilyConfig): boolean {
  return method === 'dhcp' || method === 'auto';
}

/** Each setting in which two configurations differ. */
export function differences(from: InterfaceConfig, to: InterfaceConfig) {
  const flatten = ({ ipv4, ipv6, ...rest }: InterfaceConfig): [string, unknown][] => [
    ...Object.entries(ipv4).map(([key, value]): [string, unknown] => [`ipv4.${key}`, value]),
    ...Object.entries(ipv6).map(([key, value]): [string, unknown] => [`ipv6.${key}`, value]),
    ...Object.entries(rest),
  ];
  const before = new Map(flatten(from));
  return flatten(to)
    .filter(([field, value]) => !isDeepStrictEqual(before.get(field), value))
    .map(([field, value]) => ({ field, from: before.get(field), to: value }));
}

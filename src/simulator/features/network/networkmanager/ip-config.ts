import type { SimulatedLink } from '../../../kernel.ts';
import { families, type Family, type Route, type Values } from './settings.ts';

/** What a profile has put in force for one family. */
export interface IpConfig {
  addresses: string[];
  gateway: string | null;
  routeMetric: number;
  routes: Route[];
  servers: string[];
  searches: string[];
}

const isOff = (method: string): boolean => method === 'disabled' || method === 'ignore';
const needsPeer = (method: string): boolean => ['auto', 'dhcp', 'link-local'].includes(method);

/** The subnet of the link's lease. The simulated networks have no IPv6 router. */
function leaseOf({ carrier, dhcpSubnet }: SimulatedLink, { ipv4 }: Values): string | undefined {
  return carrier && ipv4.method === 'auto' ? dhcpSubnet : undefined;
}

export function ipConfigOf(link: SimulatedLink, values: Values, family: Family): IpConfig {
  const ip = values[family];
  const lease = family === 'ipv4' ? leaseOf(link, values) : undefined;
  const host = parseInt(link.mac.slice(-2), 16);
  const linkLocal =
    family === 'ipv4'
      ? ip.method === 'link-local' && `169.254.1.${(host % 250) + 1}/16`
      : ip.method !== 'disabled' && `fe80::1${link.mac.slice(-2)}/64`;
  const addresses = [
    ...(ip['address-data'] ?? []).map(({ address, prefix }) => `${address}/${prefix}`),
    ...(lease ? [`${lease}.15/24`] : []),
    ...(linkLocal && link.carrier ? [linkLocal] : []),
  ];
  const routes = isOff(ip.method) ? [] : (ip['route-data'] ?? []);
  return {
    addresses,
    gateway: ip['never-default'] ? null : (ip.gateway ?? (lease ? `${lease}.2` : null)),
    routeMetric: Number(ip['route-metric'] ?? (link.type === 'wlan' ? 600 : 100)),
    // The kernel refuses a route whose source the link lacks, and NetworkManager only logs that.
    routes: routes.filter(({ src }) => !src || addresses.some((one) => one.startsWith(`${src}/`))),
    servers: [
      ...(ip['dns-data'] ?? []),
      ...(lease && !ip['ignore-auto-dns'] ? [`${lease}.3`] : []),
    ],
    searches: ip['dns-search'] ?? [],
  };
}

/** Whether the activation can end: one family has to succeed, and so has any that may not fail. */
export function isConfigured(link: SimulatedLink, values: Values): boolean {
  const used = families.filter((family) => !isOff(values[family].method));
  const succeeds = (family: Family): boolean => {
    const { method } = values[family];
    if (method === 'link-local') return link.carrier;
    return !needsPeer(method) || (family === 'ipv4' && leaseOf(link, values) !== undefined);
  };
  const required = used.filter((family) => values[family]['may-fail'] === false);
  return required.every(succeeds) && (used.length === 0 || used.some(succeeds));
}

/** A profile with a static family can be activated without a cable. */
export function requiresCarrier(values: Values): boolean {
  const used = families.map((family) => values[family]).filter(({ method }) => !isOff(method));
  const waiting = used.filter(({ method }) => needsPeer(method));
  return (
    waiting.some((ip) => ip['may-fail'] === false) ||
    (waiting.length > 0 && waiting.length === used.length)
  );
}

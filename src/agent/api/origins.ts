import { isIPv4 } from 'node:net';
import type { Endpoint } from '../core/board-state.ts';
import { isLoopback } from './addresses.ts';

/** Where a browser finds the listeners: from other machines first, then HTTPS, then IPv4. */
export function originsOf(listeners: Endpoint[], cidrs: string[]): string[] {
  // A URL cannot name the zone that a link-local IPv6 address needs.
  const own = cidrs.map((cidr) => cidr.replace(/\/.*/, '')).filter((one) => !/^fe80:/i.test(one));
  const hostsOf = (host: string): string[] =>
    host === '::' ? own : host === '0.0.0.0' ? own.filter((one) => isIPv4(one)) : [host];
  const distance = ({ scheme, host }: Endpoint): number =>
    (isLoopback(host) ? 8 : 0) +
    ((scheme === 'https') === isLoopback(host) ? 4 : 0) +
    (isIPv4(host) ? 0 : 2) +
    (host.startsWith('169.254.') ? 1 : 0);
  return listeners
    .flatMap((listener) => hostsOf(listener.host).map((host) => ({ ...listener, host })))
    .sort((a, b) => distance(a) - distance(b))
    .map(({ scheme, host, port }) => `${scheme}://${isIPv4(host) ? host : `[${host}]`}:${port}`);
}

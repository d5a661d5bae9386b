import { isIPv4, isIPv6 } from 'node:net';
import ipaddr from 'ipaddr.js';

export interface ListenAddress {
  host: string;
  port: number;
}

export function isLoopback(address: string): boolean {
  return (isIPv4(address) || isIPv6(address)) && ipaddr.process(address).range() === 'loopback';
}

/** A listener on [::] sees IPv4 as ::ffff:10.0.0.5, and a link-local address with its zone. */
export function plainAddress(address: string | undefined): string | null {
  if (!address?.includes(':')) return address ?? null;
  return address.replace(/^::ffff:(?=\d+\.)|%.*/g, '');
}

export function parseListenAddress(text: string): ListenAddress {
  const [, bracketed, plain, port] = /^(?:\[(.+)\]|([^:]+?))\s*:\s*(\d+)$/.exec(text) ?? [];
  const host = plain?.toLowerCase() === 'localhost' ? '127.0.0.1' : (bracketed ?? plain ?? '');
  if (!(bracketed ? isIPv6(host) : isIPv4(host))) {
    throw new Error('must be an IP address and a port, such as "127.0.0.1:8080" or "[::1]:8080"');
  }
  if (Number(port) > 65535) throw new Error('has a port above 65535');
  return { host, port: Number(port) };
}

export function overlap(a: ListenAddress, b: ListenAddress): boolean {
  const covers = (wide: string, host: string): boolean =>
    wide === host || wide === '::' || (wide === '0.0.0.0' && isIPv4(host));
  return a.port !== 0 && a.port === b.port && (covers(a.host, b.host) || covers(b.host, a.host));
}

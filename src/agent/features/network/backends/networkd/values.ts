import { isIP } from 'node:net';
import {
  parseBoolean,
  parseUnsigned,
  type Section,
  valuesOf,
} from '../../../../core/systemd-config.ts';
import { canonical, type Family, familyOf } from '../../interfaces/addresses.ts';

// Each parser gives undefined for a value that networkd ignores.

export function parseHost(value: string): string | undefined {
  return isIP(value) && !value.includes('%') ? canonical(value) : undefined;
}

/** An address, with its prefix length if it has one. */
export function parsePrefix(value: string): string | undefined {
  const [first = '', prefix, ...rest] = value.split('/');
  const host = parseHost(first);
  if (host === undefined || prefix === undefined) return host;
  const length = parseUnsigned(prefix, familyOf(host) === 'ipv4' ? 32 : 128);
  return length === undefined || rest.length > 0 ? undefined : `${host}/${length}`;
}

/** In a route or a rule, an address without a length is one host. */
export function parseRange(value: string): string | undefined {
  const range = parsePrefix(value);
  if (range === undefined || range.includes('/')) return range;
  return `${range}/${familyOf(range) === 'ipv4' ? 32 : 128}`;
}

/** The address in a word of `DNS=`, such as `[2001:db8::53]:853%eth0#dns.example`. */
export function serverAddress(word: string): string | undefined {
  const endpoint = word.replace(/[%#].*/s, '');
  const [, ipv6, ipv4, port] = /^(?:\[(.+)\]|([\d.]+)):(\d+)$/.exec(endpoint) ?? [];
  if (port === undefined) return parseHost(endpoint);
  return Number(port) > 0 && Number(port) < 65_536 ? parseHost(ipv6 ?? ipv4 ?? '') : undefined;
}

export type Switches = Record<Family, boolean>;

const switchWords = { ipv4: { ipv4: true, ipv6: false }, ipv6: { ipv4: false, ipv6: true } };
const olderWords = {
  DHCP: new Map(Object.entries({ none: 'no', v4: 'ipv4', v6: 'ipv6', both: 'yes' })),
  LinkLocalAddressing: new Map(Object.entries({ fallback: 'yes', 'fallback-ipv4': 'ipv4' })),
};
export type SwitchKey = keyof typeof olderWords;

/** `DHCP=` and `LinkLocalAddressing=` each switch both families in one word. */
export function parseSwitches(key: SwitchKey, value: string): Switches | undefined {
  const word = olderWords[key].get(value) ?? value;
  if (word === 'ipv4' || word === 'ipv6') return switchWords[word];
  const on = parseBoolean(word);
  return on === undefined ? undefined : { ipv4: on, ipv6: on };
}

export function formatSwitches({ ipv4, ipv6 }: Switches): string {
  return ipv4 ? (ipv6 ? 'yes' : 'ipv4') : ipv6 ? 'ipv6' : 'no';
}

/** An empty value is none. */
export function valueIn(section: Section, key: string): string | undefined {
  const value = valuesOf([section], section.name, key).at(-1);
  return value === '' ? undefined : value;
}

export type Parsers = Record<string, (value: string) => unknown>;

/** An empty value puts these back to their defaults. For other keys it is an error. */
const resettable = /^(Gateway(On[Ll]ink)?|Label|PreferredLifetime|AddPrefixRoute)$/;

/** networkd drops a whole `[Address]` or `[Route]` section for one value that it cannot parse. */
export function isValid({ entries }: Section, parsers: Parsers): boolean {
  return entries.every(
    ([key, value]) =>
      !Object.hasOwn(parsers, key) ||
      (value === '' ? resettable.test(key) : parsers[key]?.(value) !== undefined),
  );
}

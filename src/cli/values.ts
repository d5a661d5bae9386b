// Reads values as people type them. A thrown message follows the name of the option.
import { isIPv6 } from 'node:net';
import { suggestion } from '../common/text.ts';

const HTTPS_PORT = '8443';
const HTTP_PORT = '8080';

export type Parse<Value> = ((text: string) => Value) & { choices?: readonly string[] };

export const text: Parse<string> = (value) => value;

export function oneOf<const Choice extends string>(choices: readonly Choice[]): Parse<Choice> {
  const parse = (value: string): Choice => {
    const found = choices.find((choice) => choice === value.trim().toLowerCase());
    if (found !== undefined) return found;
    throw new Error(`It must be one of ${choices.join(', ')}${suggestion(value, choices)}.`);
  };
  return Object.assign(parse, { choices });
}

export const onOff: Parse<boolean> = Object.assign(
  (value: string) => {
    if (/^\s*(on|yes|y|true|1)\s*$/i.test(value)) return true;
    if (/^\s*(off|no|n|false|0)\s*$/i.test(value)) return false;
    throw new Error('It must be on or off.');
  },
  { choices: ['on', 'off'] },
);

export const count: Parse<number> = (value) => {
  if (/^\s*\d{1,10}\s*$/.test(value)) return Number(value);
  throw new Error('It must be a whole number.');
};

const secondsByUnit: [RegExp, number][] = [
  [/^(s|secs?|seconds?)$/, 1],
  [/^(m|mins?|minutes?)$/, 60],
  [/^(h|hrs?|hours?)$/, 3600],
  [/^(d|days?)$/, 86_400],
  [/^(w|weeks?)$/, 604_800],
];

/** `90`, `90s`, `5min` or `1h 30min`, in whole seconds. */
export const duration: Parse<number> = (value) => {
  const spelled = value.trim().toLowerCase().replace(/^\d+$/, '$&s');
  let seconds = 0;
  const rest = spelled.replace(
    /(\d+(?:\.\d+)?) *([a-z]+) */g,
    (_, number: string, unit: string) => {
      seconds += Number(number) * (secondsByUnit.find(([name]) => name.test(unit))?.[1] ?? NaN);
      return '';
    },
  );
  const whole = Math.round(seconds);
  if (spelled !== '' && rest === '' && Math.abs(whole - seconds) < 1e-6) return whole;
  throw new Error('It must be a time span in whole seconds, such as 90s, 5min, 2h or 30d.');
};

export const signedDuration: Parse<number> = (value) =>
  duration(value.replace(/^\s*[+-]/, '')) * (value.trim().startsWith('-') ? -1 : 1);

/** A host, `host:port` or URL, as an origin. What it leaves out comes from `like`. */
export function parseAddress(value: string, like?: URL): URL {
  const [, scheme, rest = ''] = /^(?:(\w+):\/\/)?(.*?)\/?$/s.exec(value.trim()) ?? [];
  const protocol = scheme ? `${scheme.toLowerCase()}:` : (like?.protocol ?? 'https:');
  const host = isIPv6(rest) ? `[${rest}]` : rest;
  const usualPort = protocol === 'https:' ? HTTPS_PORT : HTTP_PORT;
  const port = like?.protocol === protocol ? like.port : usualPort;
  const address = `${protocol}//${host}${/:\d+$/.test(host) || port === '' ? '' : `:${port}`}`;
  if (/^https?:$/.test(protocol) && !/[/?#@\\]/.test(host) && URL.canParse(address)) {
    return new URL(address);
  }
  const fault = host.includes('%')
    ? 'An IPv6 address with a zone cannot be used; use a name or another address.'
    : 'An address is a host, host:port or https://host:port, with no user or path.';
  throw new Error(fault);
}

/** Without the brackets of an IPv6 address. */
export function hostOf(url: URL): string {
  return url.hostname.replace(/^\[|\]$/g, '');
}

// The newest entries come first, and have to be held to be printed in order.
const MAX_HELD_LINES = 100_000;

export function parseLines(typed: string): number {
  if (/^all$/i.test(typed)) return Infinity;
  if (count(typed) <= MAX_HELD_LINES) return count(typed);
  throw new Error(`It must be at most ${MAX_HELD_LINES}, or "all".`);
}

/** The seconds in `15min`, `-15min` or `15 min ago`; null for what may be a date. */
export function secondsAgo(typed: string): number | null {
  try {
    return duration(typed.replace(/^\s*-|\s+ago\s*$/gi, ''));
  } catch {
    return null;
  }
}

import * as z from 'zod';
import { parsed } from './validation.ts';

const rfc3339 = z.iso.datetime({ offset: true });
const secondsByUnit: Record<string, number> = { s: 1, m: 60, min: 60, h: 3600, d: 86_400 };

export const NOT_A_TIME =
  'must be a real RFC 3339 time with Z or an offset: "2030-01-31T12:00:00Z"';

/** Milliseconds since 1970, also as date(1) writes them. Null without Z or an offset. */
export function readTime(text: string): number | null {
  const normal = text
    .toUpperCase()
    .replace(/^([\d-]+) /, '$1T')
    .replace(/ ?([+-]\d\d):?(\d\d)$/, '$1:$2');
  return rfc3339.safeParse(normal).success ? Date.parse(normal) : null;
}

/** In a query, a plus sign that was not escaped arrives as a space. */
export function readTimeInQuery(text: string): number | null {
  return readTime(text) ?? readTime(text.replace(/ +(\d\d:?\d\d)$/, '+$1'));
}

/** What every `since` and `until` takes, as milliseconds since 1970. */
export const timeBound = parsed((text) => {
  const [, count, unit = ''] = /^-(\d{1,6}) ?(s|min|m|h|d)$/.exec(text.toLowerCase()) ?? [];
  if (count) return Date.now() - Number(count) * (secondsByUnit[unit] ?? 0) * 1000;
  const time = readTimeInQuery(text);
  if (time !== null) return time;
  throw new Error(
    'must be an RFC 3339 time with Z or an offset, such as "2030-01-31T12:00:00Z", or a time ago, such as "-15m"',
  );
});

/** A check for a query that has both. */
export const sinceNotAfterUntil = z.refine<{
  since?: number | undefined;
  until?: number | undefined;
}>(({ since = -Infinity, until = Infinity }) => since <= until, {
  path: ['until'],
  error: 'must not be before since',
  when: ({ issues }) => issues.length === 0,
});

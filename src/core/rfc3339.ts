import * as z from 'zod';

const rfc3339 = z.iso.datetime({ offset: true });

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

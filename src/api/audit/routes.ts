import * as z from 'zod';
import { origins, outcomes } from '../../core/audit.ts';
import { route, type Route } from '../../core/route.ts';
import { choice, listOf, parsed } from '../../core/validation.ts';
import type { Audit } from './audit.ts';
import { type AuditRecord, recordSchema } from './record.ts';

const rfc3339 = z.iso.datetime({ offset: true });

function parseTime(text: string): number {
  // A plus sign that was not escaped in the query arrives as a space.
  const normal = text
    .toUpperCase()
    .replace(/^([\d-]{10}) /, '$1T')
    .replace(/ (?=\d\d:\d\d$)/, '+');
  if (rfc3339.safeParse(normal).success) return Date.parse(normal);
  throw new Error('must be a real RFC 3339 time with Z or an offset: "2030-01-31T12:00:00Z"');
}

function parseCursor(text: string): number {
  if (/^\d{1,15}$/.test(text)) return Number(text);
  throw new Error('must be the nextCursor of an earlier reply');
}

const word = z.string().trim().toLowerCase().max(255).optional();

const auditQuery = z.strictObject({
  limit: z.coerce.number({ error: 'must be a number' }).int().min(1).max(1000).default(100),
  cursor: parsed(parseCursor).optional().describe('The nextCursor of the page before'),
  who: word,
  via: choice(origins).optional(),
  from: word,
  outcome: choice(outcomes).optional(),
  operation: word.describe('An operationId, such as `reboot`'),
  bootId: word,
  text: word.describe('Part of `what` or `detail`'),
  since: parsed(parseTime).optional().describe("RFC 3339, by the board's clock at the time"),
  until: parsed(parseTime).optional().describe("RFC 3339, by the board's clock at the time"),
});

function matches(record: AuditRecord, query: z.output<typeof auditQuery>): boolean {
  const exact = ['who', 'via', 'from', 'outcome', 'operation', 'bootId'] as const;
  const time = Date.parse(record.time);
  return (
    exact.every((field) => !query[field] || query[field] === record[field]?.toLowerCase()) &&
    `${record.what}\n${record.detail ?? ''}`.toLowerCase().includes(query.text ?? '') &&
    time >= (query.since ?? -Infinity) &&
    time <= (query.until ?? Infinity)
  );
}

export function auditRoute(audit: Audit): Route {
  return route({
    method: 'GET',
    path: '/v1/audit',
    role: 'admin',
    operationId: 'listAudit',
    summary: 'Who changed what, and who was refused; newest first',
    query: auditQuery,
    response: listOf(recordSchema).extend({
      nextCursor: z.string().nullable().describe('Null on the last page'),
    }),
    async handle({ query }) {
      const found = await audit.find(query.limit + 1, query.cursor, (one) => matches(one, query));
      const items = found.slice(0, query.limit);
      const last = found.length > items.length ? items.at(-1) : undefined;
      return { items, nextCursor: last ? String(last.sequence) : null };
    },
  });
}

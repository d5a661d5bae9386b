import * as z from 'zod';
import { origins, outcomes } from '../../core/audit.ts';
import { NOT_A_TIME, readTimeInQuery } from '../../core/rfc3339.ts';
import { route, type Route } from '../../core/route.ts';
import { choice, listOf, parsed } from '../../core/validation.ts';
import type { Audit } from './audit.ts';
import { type AuditRecord, recordSchema } from './record.ts';

function parseTime(text: string): number {
  const time = readTimeInQuery(text);
  if (time === null) throw new Error(NOT_A_TIME);
  return time;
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

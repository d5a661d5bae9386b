import * as z from 'zod';
import { origins, outcomes } from '../../core/audit.ts';
import { invalidRequest } from '../../core/errors.ts';
import { sinceNotAfterUntil, timeBound } from '../../core/rfc3339.ts';
import { route, type Route } from '../../core/route.ts';
import { suggestion } from '../../../common/text.ts';
import { choice, listOf, parsed } from '../../core/validation.ts';
import type { Audit } from './audit.ts';
import { type AuditRecord, recordSchema } from './record.ts';

/** With or without its dashes, as the journal's `boot`. */
function parseBootId(text: string): string {
  const id = text.toLowerCase().replaceAll('-', '');
  if (/^([\da-f]{32})?$/.test(id)) return id;
  throw new Error('must be a whole boot id, as /v1/system and /v1/journal/boots give it');
}

function parseCursor(text: string): number {
  if (/^\d{1,15}$/.test(text)) return Number(text);
  throw new Error('must be the nextCursor of an earlier reply');
}

const word = z.string().trim().toLowerCase().max(255).optional();

const auditQuery = z
  .strictObject({
    limit: z.coerce.number({ error: 'must be a number' }).int().min(1).max(1000).default(100),
    cursor: parsed(parseCursor).optional().describe('The nextCursor of the page before'),
    who: word,
    via: choice(origins).optional(),
    from: word,
    outcome: choice(outcomes).optional(),
    operation: word.describe('An operationId, such as `reboot`'),
    bootId: parsed(parseBootId).optional(),
    text: word.describe('Part of `what` or `detail`'),
    since: timeBound
      .optional()
      .describe("RFC 3339, or a time ago such as `-15m`, by the board's clock"),
    until: timeBound.optional().describe('Like `since`'),
  })
  .check(sinceNotAfterUntil);

function matches(record: AuditRecord, query: z.output<typeof auditQuery>): boolean {
  const exact = ['who', 'via', 'from', 'outcome', 'operation'] as const;
  const time = Date.parse(record.time);
  return (
    exact.every((field) => !query[field] || query[field] === record[field]?.toLowerCase()) &&
    (!query.bootId || query.bootId === record.bootId?.replaceAll('-', '')) &&
    `${record.what}\n${record.detail ?? ''}`.toLowerCase().includes(query.text ?? '') &&
    time >= (query.since ?? -Infinity) &&
    time <= (query.until ?? Infinity)
  );
}

/** A typo must not pass for an operation that nobody used. Another release may have recorded others. */
async function assertKnown(operation: string, known: string[], audit: Audit): Promise<void> {
  const isWanted = (id: string | null): boolean => id?.toLowerCase() === operation;
  if (known.some(isWanted)) return;
  if ((await audit.find(1, undefined, (one) => isWanted(one.operation))).length > 0) return;
  const hint = suggestion(operation, known) || ' (see /v1/openapi.json)';
  throw invalidRequest({ operation: `is not an operationId${hint}` });
}

export function auditRoute(audit: Audit, operationIds: () => string[]): Route {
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
      if (query.operation) await assertKnown(query.operation, operationIds(), audit);
      const found = await audit.find(query.limit + 1, query.cursor, (one) => matches(one, query));
      const items = found.slice(0, query.limit);
      const last = found.length > items.length ? items.at(-1) : undefined;
      return { items, nextCursor: last ? String(last.sequence) : null };
    },
  });
}

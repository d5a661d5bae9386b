import * as z from 'zod';
import { actorSchema, outcomes } from '../../core/audit.ts';
import { redactCredentials } from '../../core/redact-text.ts';
import { alreadyRedacted } from '../../core/secrets.ts';
import { timestamp } from '../../core/validation.ts';

const MAX_TEXT_LENGTH = 400;
const MAX_REQUEST_LENGTH = 2000;

export const recordSchema = z
  .object({
    sequence: z.int().describe('Gives the order, whatever the clock said'),
    time: timestamp,
    bootId: z.string().nullable(),
    ...actorSchema.shape,
    what: z.string().describe('A method and path, or what happened without a request'),
    operation: z.string().nullable().describe("The route's operationId"),
    request: z
      .record(z.string(), alreadyRedacted(z.unknown()))
      .nullable()
      .describe('The body without its secrets; null if there was none or it was not valid'),
    outcome: z.enum(outcomes),
    status: z.int().nullable().describe("The reply's HTTP status"),
    code: z.string().nullable().describe('Why it was refused, failed or was rolled back'),
    detail: z.string().nullable(),
    count: z.int().describe('Above 1, repeats were folded into this record'),
  })
  .meta({ id: 'AuditRecord' });
export type AuditRecord = z.output<typeof recordSchema>;

/** Callers choose much of this text. It is kept short, on one line, and free of stray credentials. */
export function sanitizeText(text: string): string {
  const safe = redactCredentials(text).replace(
    /[^ -~\u00A0-\u2027\u202F-\u2065\u206A-\uFFFF]/g,
    ' ',
  );
  const short = safe.length > MAX_TEXT_LENGTH ? `${safe.slice(0, MAX_TEXT_LENGTH - 1)}…` : safe;
  // Half of a surrogate pair, such as the cut may leave, makes strict JSON readers refuse the page.
  return Buffer.from(short).toString();
}

function sanitize(value: unknown): unknown {
  if (typeof value === 'string') return sanitizeText(value);
  if (Array.isArray(value)) return value.map(sanitize);
  if (typeof value !== 'object' || value === null) return value;
  const fields = Object.entries(value).map(([name, inner]): [string, unknown] => [
    sanitizeText(name),
    sanitize(inner),
  ]);
  return Object.fromEntries(fields);
}

/** A redacted body, cut to the size that a record has for it. */
export function shortenRequest(body: unknown): AuditRecord['request'] {
  if (typeof body !== 'object' || body === null) return null;
  const fields = Object.entries(sanitize(body) as object);
  if (fields.length === 0) return null;
  const tooLong = (value: unknown): boolean =>
    JSON.stringify(fields).length > MAX_REQUEST_LENGTH &&
    JSON.stringify(value).length > MAX_REQUEST_LENGTH / fields.length;
  return Object.fromEntries(
    fields.map(([name, value]) => [name, tooLong(value) ? '[too long]' : value]),
  );
}

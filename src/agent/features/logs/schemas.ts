import * as z from 'zod';
import { sinceNotAfterUntil, timeBound } from '../../core/rfc3339.ts';
import { suggestion } from '../../../common/text.ts';
import { choice, label, listOf, parsed, timestamp } from '../../core/validation.ts';

export const priorityNames = 'emerg alert crit err warning notice info debug'.split(' ');
const priorityAliases: Record<string, string> = {
  emergency: 'emerg',
  critical: 'crit',
  error: 'err',
  warn: 'warning',
};
const MAX_UNITS = 16;

function parsePriority(text: string): number {
  const name = text.toLowerCase();
  const known = Object.hasOwn(priorityAliases, name) ? priorityAliases[name] : name;
  const level = /^[0-7]$/.test(name) ? Number(name) : priorityNames.indexOf(known ?? '');
  if (level >= 0) return level;
  const hint = suggestion(name, priorityNames);
  throw new Error(`must be 0 to 7, or one of ${priorityNames.join(', ')}${hint}`);
}

/** An offset from this boot, or an id as the journal writes it. */
function parseBoot(text: string): number | string {
  if (/^current$/i.test(text)) return 0;
  if (/^(0|-\d{1,6})$/.test(text)) return Number(text);
  const id = text.toLowerCase().replaceAll('-', '');
  if (/^[\da-f]{32}$/.test(id)) return id;
  throw new Error('must be 0 for this boot, -1 for the one before, and so on, or a boot id');
}

function parseCursor(text: string): string {
  const form = /^s=[\da-f]{32};i=[\da-f]{1,16};b=[\da-f]{32}(;[mtx]=[\da-f]{1,16}){3}$/;
  if (form.test(text)) return text;
  throw new Error('must be the whole cursor of an entry or a page');
}

const units = z
  .union([z.string(), z.array(z.string())])
  .transform((lists) => [lists].flat().flatMap((list) => list.split(',')))
  .transform((names) => names.map((name) => name.trim()).filter((name) => name !== ''))
  .refine((names) => names.length <= MAX_UNITS, `must be at most ${MAX_UNITS} units`)
  .refine(
    (names) => names.every((name) => /^[\w:.\\-][\w:.\\@-]{0,246}$/.test(name)),
    'must be exact unit names such as "kiosk.service"',
  );

function wholeNumber(min: number, max: number, defaultValue: number) {
  const error = `must be a whole number from ${min} to ${max}`;
  const fromText = (value: unknown): unknown =>
    typeof value === 'string' && /^\s*\d+\s*$/.test(value) ? Number(value) : value;
  return z.preprocess(fromText, z.int({ error }).min(min).max(max)).default(defaultValue);
}

const filter = {
  unit: units.optional().describe('One or more, separated by commas; `.service` may be left out'),
  identifier: label(255).min(1).optional().describe("A program's syslog name, or `kernel`"),
  priority: parsed(parsePriority).optional().describe('This level and worse: 0 to 7, or a name'),
  text: z.string().max(1024).optional().describe('Part of the message, in any letter case'),
  since: timeBound.optional().describe('RFC 3339, or a time ago such as `-15m`'),
  boot: parsed(parseBoot).optional().describe('0 for this boot, -1 for the last, or a boot id'),
  cursor: parsed(parseCursor).optional().describe('Continues after this entry'),
};

export const pageQuery = z
  .strictObject({
    ...filter,
    until: timeBound.optional().describe('Like `since`'),
    direction: choice(['backward', 'forward'])
      .default('backward')
      .describe('`backward` gives the newest first'),
    limit: wholeNumber(1, 1000, 100),
  })
  .check(sinceNotAfterUntil);
export type PageQuery = z.output<typeof pageQuery>;

export const followQuery = z.strictObject({
  ...filter,
  limit: wholeNumber(0, 1000, 10).describe('How many earlier entries come first, without a cursor'),
});
export type FollowQuery = z.output<typeof followQuery>;

export const entrySchema = z
  .object({
    cursor: z.string(),
    time: timestamp.describe("By the board's clock as it was then"),
    uptimeSeconds: z.number().describe('Since its boot began, whatever the clock said'),
    bootId: z.string(),
    priority: z.number().nullable().describe('From 0 (emerg) to 7 (debug)'),
    unit: z.string().nullable().describe("The unit that wrote it, or that systemd's line is about"),
    identifier: z.string().nullable(),
    pid: z.number().nullable(),
    message: z.string().describe('It may hold line breaks and control characters'),
    truncated: z.boolean(),
  })
  .meta({ id: 'JournalEntry' });
export type Entry = z.output<typeof entrySchema>;

export const pageSchema = listOf(entrySchema).extend({
  nextCursor: z
    .string()
    .nullable()
    .describe('For the next page; null at the end. A short or empty page need not be the last.'),
});
export type Page = z.output<typeof pageSchema>;

export const bootSchema = z
  .object({
    offset: z.number().describe('0 for the latest, -1 for the one before'),
    bootId: z.string(),
    firstEntryAt: timestamp,
    lastEntryAt: timestamp,
  })
  .meta({ id: 'Boot' });
export type Boot = z.output<typeof bootSchema>;

import { isIP } from 'node:net';
import * as z from 'zod';
import { NOT_A_TIME, readTime } from '../../core/rfc3339.ts';
import { isDomainName, parsed, timestamp } from '../../core/validation.ts';

const LATEST_YEAR = 2199;

/** Milliseconds since 1970. An offset is required: the caller's zone need not be the board's. */
function parseTime(text: string): number {
  const time = readTime(text);
  if (time === null) throw new Error(NOT_A_TIME);
  if (!isSettable(time))
    throw new Error(`must be after 1970 began and in ${LATEST_YEAR} at latest`);
  return time;
}

export function isSettable(time: number): boolean {
  return time > 0 && time < Date.UTC(LATEST_YEAR + 1, 0);
}

function parseServer(text: string): string {
  const name = text.replace(/\.$/, '');
  const isName = isDomainName(name) && !/(^|\.)\d+$/.test(name);
  if (isName || (isIP(text) && !text.includes('%'))) return text;
  throw new Error('must be one host name or IP address, with no port');
}

export const ntpServers = z
  .array(parsed(parseServer))
  .max(16)
  .transform((servers) => [...new Set(servers)]);

export const timeSchema = z
  .object({
    time: timestamp,
    timezone: z.string().nullable().describe('Null if /etc/localtime does not tell its name'),
    utcOffsetSeconds: z.number().nullable().describe('Local time minus UTC, at `time`'),
    ntp: z.boolean(),
    canNtp: z.boolean().describe('Whether an NTP client is installed'),
    ntpClient: z
      .string()
      .nullable()
      .describe('The unit that runs, or that `ntp: true` would start'),
    synchronized: z.boolean(),
    ntpServers: z
      .array(z.string())
      .nullable()
      .describe("systemd-timesyncd's; empty means its defaults. Null under another client."),
    localRtc: z.boolean().describe('Whether the RTC keeps local time in place of UTC'),
    rtcTime: timestamp.nullable().describe("The RTC's digits, written as if they were UTC"),
  })
  .meta({ id: 'Time' });
export type TimeState = z.output<typeof timeSchema>;

export const clockFields = ['time', 'adjustSeconds', 'setClockFromRtc'] as const;

export const timePatch = z
  .strictObject({
    time: parsed(parseTime).optional().describe('RFC 3339, with Z or an offset'),
    adjustSeconds: z.number().optional().describe('Moves the clock by this much'),
    setClockFromRtc: z.literal(true).optional(),
    timezone: z.string().trim().max(255).optional(),
    ntp: z.boolean().optional(),
    ntpServers: ntpServers.optional().describe("Empty returns to the image's own"),
    localRtc: z.boolean().optional(),
  })
  .superRefine((patch, context) => {
    const [first, second] = clockFields.filter((field) => patch[field] !== undefined);
    if (!first || !second) return;
    context.addIssue({ code: 'custom', path: [second], message: `cannot go with ${first}` });
  });
export type TimePatch = z.output<typeof timePatch>;

export const timeEvents = { 'time.changed': timeSchema };

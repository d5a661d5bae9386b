import { writeSync } from 'node:fs';
import { type Logger, pino } from 'pino';
import { onOneLine, printable, printableJson } from '../../common/characters.ts';
import { monotonicMs } from './clock.ts';
import { redactSecretsInUse } from './secrets-in-use.ts';

export type { Logger };
export const logLevels = ['debug', 'info', 'warn', 'error', 'silent'] as const;

const syslogPriorities: Record<string, number> = { debug: 7, info: 6, warn: 4, error: 3, fatal: 2 };

function formatValue(value: unknown): string {
  return typeof value === 'string' && /^[\w@%+:,./[\]-]+$/.test(value)
    ? value
    : printableJson(value);
}

function redactField(name: string, value: unknown): unknown {
  if (name === 'level' || (typeof value !== 'string' && typeof value !== 'number')) return value;
  const text = redactSecretsInUse(String(value));
  return text === String(value) ? value : text;
}

/** One line for each record. The journal adds the time, and reads the priority from `<n>`. */
export function formatRecord(json: string, forJournal: boolean): string {
  const { level, msg, ...fields } = JSON.parse(json, redactField) as {
    level: string;
    msg?: string;
  };
  const prefix = forJournal
    ? `<${syslogPriorities[level] ?? 6}>`
    : `${new Date().toISOString()} ${level.padEnd(5)} `;
  const details = Object.entries(fields).map(([key, value]) => ` ${key}=${formatValue(value)}`);
  return `${prefix}${printable(onOneLine(msg ?? ''))}${details.join('')}\n`;
}

function writeToStandardError(line: string): void {
  try {
    writeSync(2, line);
  } catch {
    // A closed or full log pipe must not take the agent down.
  }
}

export function createLogger(
  level: (typeof logLevels)[number],
  write: (line: string) => void = writeToStandardError,
): Logger {
  const forJournal = process.env.JOURNAL_STREAM !== undefined && !process.stderr.isTTY;
  return pino(
    {
      level,
      base: null,
      timestamp: false,
      formatters: { level: (name) => ({ level: name }) },
      // A stack helps only with faults in the agent itself; errors with a code are expected ones.
      serializers: {
        err: (error: unknown) =>
          error instanceof Error ? ('code' in error ? error.message : error.stack) : String(error),
      },
    },
    {
      write(json) {
        write(formatRecord(json, forJournal));
      },
    },
  );
}

const WARN_EVERY_MS = 60_000;

/** For what a flood can cause: each message once a minute, with how often it was left out before. */
export function throttledWarnings(log: Logger): (message: string, fields?: object) => void {
  const seen = new Map<string, { atMs: number; skipped: number }>();
  return (message, fields) => {
    const last = seen.get(message);
    if (last && monotonicMs() - last.atMs < WARN_EVERY_MS) last.skipped++;
    else {
      log.warn({ ...fields, ...(last?.skipped && { skipped: last.skipped }) }, message);
      seen.set(message, { atMs: monotonicMs(), skipped: 0 });
    }
  };
}

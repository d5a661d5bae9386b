import { writeSync } from 'node:fs';
import { type Logger, pino } from 'pino';
import { onOneLine } from './characters.ts';

export type { Logger };
export const logLevels = ['debug', 'info', 'warn', 'error', 'silent'] as const;

const syslogPriorities: Record<string, number> = { debug: 7, info: 6, warn: 4, error: 3, fatal: 2 };

function formatValue(value: unknown): string {
  return typeof value === 'string' && /^[\w@%+:,./[\]-]+$/.test(value)
    ? value
    : JSON.stringify(value);
}

/** One line for each record. The journal adds the time, and reads the priority from `<n>`. */
export function formatRecord(json: string, forJournal: boolean): string {
  const { level, msg, ...fields } = JSON.parse(json) as { level: string; msg?: string };
  const prefix = forJournal
    ? `<${syslogPriorities[level] ?? 6}>`
    : `${new Date().toISOString()} ${level.padEnd(5)} `;
  const details = Object.entries(fields).map(([key, value]) => ` ${key}=${formatValue(value)}`);
  return `${prefix}${onOneLine(msg ?? '')}${details.join('')}\n`;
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

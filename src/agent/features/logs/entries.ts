import { printable } from '../../../common/characters.ts';
import type { JournalRecord } from './journal-export.ts';
import { redactText } from '../../core/redact-text.ts';
import { type Entry, priorityNames } from './schemas.ts';

// eslint-disable-next-line no-control-regex
const COLOURS = /\x1b\[[\d;]{0,40}m/g;

function first({ fields }: JournalRecord, name: string): string | undefined {
  return fields.get(name)?.[0];
}

function wholeNumber(text = ''): number | null {
  return /^\d{1,10}$/.test(text) ? Number(text) : null;
}

export function cursorOf(record: JournalRecord): string {
  return first(record, '__CURSOR') ?? '';
}

/** An entry's file and serial number change when journald moves it from /run to /var. */
export function isSameEntry(cursor: string, other: string | undefined): boolean {
  return other?.endsWith(cursor.slice(cursor.indexOf(';b='))) ?? false;
}

export function millisecondsOf(record: JournalRecord): number {
  return Math.floor(Number(first(record, '__REALTIME_TIMESTAMP') ?? 0) / 1000);
}

/** As the kernel and `GET /v1/system` write it. */
export function withDashes(bootId: string): string {
  return bootId.replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}

/** Null if its message lacks `text`. What was withheld cannot be found by searching for it. */
export function toEntry(record: JournalRecord, text = ''): Entry | null {
  const wanted = text.toLowerCase();
  const has = (message: string): boolean => !wanted || message.toLowerCase().includes(wanted);
  const written = (record.fields.get('MESSAGE') ?? []).join('\n').replace(COLOURS, '');
  if (!has(written)) return null;
  const message = redactText(written);
  if (!has(message)) return null;
  const pid = wholeNumber(first(record, '_PID'));
  const priority = wholeNumber(first(record, 'PRIORITY'));
  // Any program can write a UNIT field; only systemd's own counts.
  const subject = pid === 1 ? first(record, 'UNIT') : undefined;
  const identifier = first(record, 'SYSLOG_IDENTIFIER') ?? first(record, '_COMM');
  return {
    cursor: cursorOf(record),
    time: new Date(millisecondsOf(record)).toISOString(),
    uptimeSeconds: Number(first(record, '__MONOTONIC_TIMESTAMP') ?? 0) / 1e6,
    bootId: withDashes(first(record, '_BOOT_ID') ?? ''),
    priority: priority !== null && priority < priorityNames.length ? priority : null,
    unit: subject ?? first(record, '_SYSTEMD_UNIT') ?? null,
    identifier: identifier?.slice(0, 255) ?? null,
    pid,
    message,
    truncated: record.truncated,
  };
}

/** One entry for a text file. No message can pass for another entry, or drive a terminal. */
export function toLine({ time, priority, identifier, pid, message, truncated }: Entry): string {
  const level = (priorityNames[priority ?? -1] ?? '-').padEnd(7);
  const source = `${identifier ?? '?'}${pid === null ? '' : `[${pid}]`}`;
  const line = `${time} ${level} ${source}: ${message}${truncated ? ' [truncated]' : ''}`;
  return `${line.replace(/[^\n\t]+/g, printable).replaceAll('\n', '\n    ')}\n`;
}

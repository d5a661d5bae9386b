import * as z from 'zod';
import { AgentError, hasCode } from '../../core/errors.ts';
import type { Platform } from '../../core/platform.ts';
import { ExportParser, type JournalRecord } from './journal-export.ts';

const FIELDS = 'MESSAGE,PRIORITY,SYSLOG_IDENTIFIER,UNIT,_COMM,_PID,_SYSTEMD_UNIT';
const MAX_BOOT_LIST_BYTES = 1024 * 1024;

const bootList = z.array(
  z.object({
    index: z.number(),
    boot_id: z.string(),
    first_entry: z.number(),
    last_entry: z.number(),
  }),
);

/** Only what means the same from systemd 252 on, and needs no optional library. */
export interface Selection {
  units: string[];
  identifier?: string;
  priority?: number;
  bootId?: string;
  mode: 'backward' | 'forward' | 'follow';
  /** Where to begin, inclusive: a cursor, or microseconds since 1970. Otherwise at the very end. */
  from?: string | number;
}

// Not --after-cursor: in 252 it skips the first match even when that is not the cursor's entry.
function startOf({ from, mode }: Selection): string | undefined {
  if (typeof from !== 'number') return from && `--cursor=${from}`;
  const seconds = (Math.max(from, 1) / 1e6).toFixed(6);
  return `--${mode === 'backward' ? 'until' : 'since'}=@${seconds}`;
}

function argumentsFor(selection: Selection): string[] {
  const { units, identifier, priority, bootId, mode } = selection;
  return [
    '--output=export',
    `--output-fields=${FIELDS}`,
    ...{ backward: ['--reverse'], forward: [], follow: ['--follow', '--no-tail'] }[mode],
    ...units.map((unit) => `--unit=${unit}`),
    identifier === undefined ? undefined : `--identifier=${identifier}`,
    priority === undefined ? undefined : `--priority=${priority}`,
    startOf(selection),
    bootId && `_BOOT_ID=${bootId}`,
  ].filter((argument) => argument !== undefined);
}

export class Journalctl {
  constructor(private readonly platform: Platform) {}

  /** In batches, as they arrive. */
  async *records(selection: Selection, signal: AbortSignal): AsyncGenerator<JournalRecord[]> {
    const parser = new ExportParser();
    for await (const chunk of this.run(argumentsFor(selection), signal)) yield parser.push(chunk);
  }

  async listBoots(signal: AbortSignal): Promise<z.output<typeof bootList>> {
    let output = '';
    for await (const chunk of this.run(['--list-boots', '--output=json'], signal)) {
      output += chunk.toString('latin1');
      if (output.length > MAX_BOOT_LIST_BYTES) break;
    }
    if (signal.aborted) throw new AgentError('timeout', 'journalctl took too long to list boots.');
    try {
      return bootList.parse(JSON.parse(output.trim() || '[]'));
    } catch {
      throw new AgentError('bad_daemon_reply', 'journalctl listed boots in an unexpected form.');
    }
  }

  private async *run(args: string[], signal: AbortSignal): AsyncGenerator<Buffer> {
    try {
      yield* this.platform.journalctl(['--no-pager', '--quiet', ...args], signal);
    } catch (error) {
      if (!hasCode(error, 'operation_failed') || !/permission/i.test(error.message)) throw error;
      const detail = 'The agent may not read the journal. It needs the group systemd-journal.';
      throw new AgentError('agent_not_authorized', detail);
    }
  }
}

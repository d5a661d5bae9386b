import { readRules, TaskQueue } from '../../core/task-queue.ts';
import type { Logger } from '../../core/log.ts';
import { LineFile } from './line-file.ts';
import { type AuditRecord, recordSchema } from './record.ts';

const MAX_WAITING = 500;

function parse(line: string): AuditRecord | undefined {
  try {
    return recordSchema.safeParse(JSON.parse(line)).data;
  } catch {
    return undefined;
  }
}

/** Records of one kind, with a file and a size limit of their own. They wait in memory for `save`. */
export class RecordStore {
  private readonly file: LineFile;
  private readonly queue = new TaskQueue(readRules);
  private waiting: AuditRecord[] = [];
  private failing = false;

  constructor(
    path: string,
    maxBytes: number,
    private readonly log: Logger,
  ) {
    this.file = new LineFile(path, maxBytes, log);
  }

  get hasUnsaved(): boolean {
    return this.waiting.length > 0;
  }

  add(record: AuditRecord): void {
    if (this.waiting.push(record) > MAX_WAITING) this.waiting.shift();
  }

  /** Takes its room on the disk before that is full. */
  prepare(): Promise<void> {
    return this.runLoggingFailure(() => this.file.prepare());
  }

  /** What cannot be written goes on waiting. */
  save(): Promise<void> {
    return this.runLoggingFailure(async () => {
      const batch = new Set(this.waiting);
      if (batch.size === 0) return;
      await this.file.append([...batch].map((record) => JSON.stringify(record)));
      this.waiting = this.waiting.filter((record) => !batch.has(record));
      this.failing = false;
    });
  }

  /** Up to `limit` records before the sequence number `before`, the newest first. */
  find(
    limit: number,
    before = Infinity,
    matches: (record: AuditRecord) => boolean = () => true,
  ): Promise<AuditRecord[]> {
    return this.queue.run(async () => {
      // A write that failed halfway leaves a record both in the file and in memory.
      const found = new Map<number, AuditRecord>();
      const consider = (record: AuditRecord | undefined): void => {
        if (!record || record.sequence >= before || found.has(record.sequence)) return;
        if (matches(record)) found.set(record.sequence, record);
      };
      this.waiting.toReversed().forEach(consider);
      for await (const line of this.file.lines()) {
        if (found.size >= limit) break;
        // Parsing is what costs, so the pages before this one are skipped without it.
        if (Number(/^\{"sequence":(\d+)/.exec(line)?.[1]) < before) consider(parse(line));
      }
      return [...found.values()].slice(0, limit);
    });
  }

  private async runLoggingFailure(task: () => Promise<unknown>): Promise<void> {
    await this.queue.runAlways(task).catch((error: unknown) => {
      if (!this.failing) this.log.error({ err: error }, 'audit records are waiting in memory');
      this.failing = true;
    });
  }
}

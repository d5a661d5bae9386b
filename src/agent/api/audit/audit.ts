import { join } from 'node:path';
import { lazily, within } from '../../core/async.ts';
import type { Actor, AuditEntry, AuditTrail } from '../../core/audit.ts';
import { monotonicMs } from '../../core/clock.ts';
import type { Logger } from '../../core/log.ts';
import { type Platform, readBootId } from '../../core/platform.ts';
import { shortenRequest, type AuditRecord, sanitizeText } from './record.ts';
import { RecordStore } from './record-store.ts';

const CHANGES_FILE_BYTES = 512 * 1024;
const REFUSALS_FILE_BYTES = 128 * 1024;
const WRITE_DEADLINE_MS = 4000;
const FIRST_BATCH_AFTER_MS = 5000;
const BATCH_EVERY_MS = 300_000;

/** Different records in one batch. Callers without a role have their own limit, so they crowd out nobody. */
const batchLimits = { anonymous: 25, authenticated: 100 };

const unknownActor: Actor = { who: null, via: null, role: null, from: null };
const overflow: AuditEntry = { what: 'more than can be listed', outcome: 'refused' };

/** The same for repeats. The detail of a 429 holds a countdown. */
function repeatKey(actor: Actor, { what, code, detail, request }: AuditEntry): string {
  const cause = code === 'too_many_requests' ? code : sanitizeText(detail ?? '');
  return JSON.stringify([actor, sanitizeText(what), cause, shortenRequest(request)]);
}

/** Changes go to flash one by one. Refusals have files of their own, and go there in batches. */
export class Audit implements AuditTrail {
  private readonly changes: RecordStore;
  private readonly refusals: RecordStore;
  private readonly batch = {
    anonymous: new Map<string, AuditRecord>(),
    authenticated: new Map<string, AuditRecord>(),
  };
  private lastFailures: { key: string; atMs: number }[] = [];
  private sequence = 0;
  private bootId: string | null = null;
  private timer: NodeJS.Timeout | undefined;
  private lastBatchMs = -Infinity;
  private state: 'new' | 'open' | 'closed' = 'new';

  constructor(
    private readonly platform: Platform,
    private readonly log: Logger,
  ) {
    const store = (name: string, bytes: number): RecordStore =>
      new RecordStore(join(platform.stateFolder, `audit-${name}.jsonl`), bytes, log);
    this.changes = store('changes', CHANGES_FILE_BYTES);
    this.refusals = store('refusals', REFUSALS_FILE_BYTES);
  }

  /** The first record does this too, so the start of the agent need not wait for it. */
  readonly start = lazily(async () => {
    this.bootId = readBootId(this.platform);
    for (const store of [this.changes, this.refusals]) {
      const [last] = await store.find(1).catch((error: unknown) => {
        this.log.error({ err: error }, 'cannot read the audit');
        return [];
      });
      this.sequence = Math.max(this.sequence, last?.sequence ?? 0);
    }
    await this.changes.prepare();
    if (this.state === 'new') this.state = 'open';
  });

  async stop(): Promise<void> {
    this.state = 'closed';
    await this.flush();
  }

  async record(actor: Actor, entry: AuditEntry): Promise<void> {
    if (this.state === 'new') await this.start();
    if (this.state !== 'open') return;
    if (entry.outcome === 'refused' || entry.minor || this.isRepeatedFailure(actor, entry)) {
      this.addToBatch(actor, entry);
    } else {
      this.changes.add(this.createRecord(actor, entry));
      await within(WRITE_DEADLINE_MS, this.changes.save());
    }
    this.flushLater();
  }

  async flush(): Promise<void> {
    if (this.state === 'new') await this.start();
    clearTimeout(this.timer);
    this.timer = undefined;
    this.lastBatchMs = monotonicMs();
    for (const records of Object.values(this.batch)) records.clear();
    await within(WRITE_DEADLINE_MS, Promise.all([this.changes.save(), this.refusals.save()]));
    this.flushLater();
  }

  /** Up to `limit` records before the sequence number `before`, the newest first. */
  async find(
    limit: number,
    before?: number,
    matches?: (record: AuditRecord) => boolean,
  ): Promise<AuditRecord[]> {
    const stores = [this.changes, this.refusals];
    const found = await Promise.all(stores.map((store) => store.find(limit, before, matches)));
    return found
      .flat()
      .sort((a, b) => b.sequence - a.sequence)
      .slice(0, limit);
  }

  private flushLater(): void {
    if (this.state !== 'open' || !(this.changes.hasUnsaved || this.refusals.hasUnsaved)) return;
    const due = this.lastBatchMs + BATCH_EVERY_MS - monotonicMs();
    this.timer ??= setTimeout(() => void this.flush(), Math.max(FIRST_BATCH_AFTER_MS, due)).unref();
  }

  /** A client that retries in a loop is a flood too. */
  private isRepeatedFailure(actor: Actor, entry: AuditEntry): boolean {
    if (entry.outcome !== 'failed' || entry.status === undefined) return false;
    const [key, atMs] = [repeatKey(actor, entry), monotonicMs()];
    const recent = this.lastFailures.filter((one) => atMs - one.atMs < BATCH_EVERY_MS);
    if (recent.some((one) => one.key === key)) return true;
    this.lastFailures = [...recent, { key, atMs }].slice(-batchLimits.authenticated);
    return false;
  }

  private addToBatch(actor: Actor, entry: AuditEntry): void {
    const group = actor.role === null && actor.via !== 'hotkey' ? 'anonymous' : 'authenticated';
    const records = this.batch[group];
    const own = repeatKey(actor, entry);
    const fits = records.has(own) || records.size < batchLimits[group];
    const key = fits ? own : 'overflow';
    const earlier = records.get(key);
    if (earlier) earlier.count++;
    else {
      const record = fits
        ? this.createRecord(actor, entry)
        : this.createRecord(unknownActor, overflow);
      records.set(key, record);
      this.refusals.add(record);
    }
  }

  private createRecord(actor: Actor, entry: AuditEntry): AuditRecord {
    const record: AuditRecord = {
      sequence: ++this.sequence,
      time: new Date().toISOString(),
      bootId: this.bootId,
      who: actor.who && sanitizeText(actor.who),
      via: actor.via,
      role: actor.role,
      from: actor.from,
      what: sanitizeText(entry.what),
      operation: entry.operation ?? null,
      request: shortenRequest(entry.request),
      outcome: entry.outcome,
      status: entry.status ?? null,
      code: entry.code ?? null,
      detail: entry.detail === undefined ? null : sanitizeText(entry.detail),
      count: 1,
    };
    this.logRecord(record);
    return record;
  }

  /** A second copy of each request's record, which can be sent off the board. */
  private logRecord({ what, outcome, who, from, status, code, detail }: AuditRecord): void {
    if (status === null) return;
    const [by, address] = [who ?? undefined, from ?? undefined];
    if (code === null) this.log.info({ by, status, from: address }, what);
    else this.log.warn({ by, code, detail, from: address }, `${what} ${outcome}`);
  }
}

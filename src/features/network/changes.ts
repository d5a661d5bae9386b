import { randomBytes } from 'node:crypto';
import { TaskQueue, within } from '../../core/async.ts';
import { monotonicMs } from '../../core/clock.ts';
import { AgentError, messageOf } from '../../core/errors.ts';
import type { Logger } from '../../core/log.ts';
import type { Trial } from './backend.ts';
import { type Change, type ChangeRecord, describeChange } from './change-record.ts';

const HISTORY_LENGTH = 20;
const UNDO_RETRY_MS = 3000;
const STOP_DEADLINE_MS = 8000;
// Time for the 202 to cross the wire, or to be sent again, before its address is taken away.
const REPLY_GRACE_MS = 300;
const REPLY_DEADLINE_MS = 2000;

type Ending = 'rolled-back' | 'failed';

export interface Draft extends Pick<
  ChangeRecord,
  'interface' | 'backend' | 'kind' | 'config' | 'confirmWithinSeconds'
> {
  plan: unknown;
}

interface Parts {
  history: {
    load(): Promise<{ changes: ChangeRecord[] } | null>;
    save(data: { changes: ChangeRecord[] }): Promise<void>;
  };
  trialFor(backend: string, plan: unknown): Trial;
  bootId(): Promise<string | null>;
  announce(change: Change): void;
  log: Logger;
}

/** The change that is open, with what lives only in memory. */
interface OpenChange {
  record: ChangeRecord;
  progress: NonNullable<ChangeRecord['open']>;
  trial: Trial;
  deadlineMs?: number;
  timer?: NodeJS.Timeout;
  /** Set once it is being undone; from then on it cannot be confirmed. */
  ending?: Ending;
}

export function newChangeId(): string {
  return randomBytes(6).toString('hex');
}

/**
 * Trial, confirmation and rollback, for every back end. A change is on flash before the link is
 * touched, and stays open until the board is known to be on the old settings or the new.
 */
export class Changes {
  /** Newest first. */
  private records: ChangeRecord[] = [];
  private open: OpenChange | null = null;
  private readonly queue = new TaskQueue();
  private stopped = false;

  constructor(private readonly parts: Parts) {}

  /** Undoes, in the background, whatever the last run left open. */
  async start(): Promise<void> {
    this.records = (await this.parts.history.load())?.changes ?? [];
    const [record] = this.records;
    if (!record?.open) return;
    const restarted = record.open.bootId === (await this.parts.bootId()) ? 'agent' : 'board';
    const open = this.track(record, record.open);
    void this.undoInTurn(
      open,
      'rolled-back',
      `The ${restarted} restarted before it was confirmed.`,
    );
  }

  async stop(): Promise<void> {
    this.stopped = true;
    if (!this.open) return;
    const reason = 'The agent stopped before it was confirmed.';
    await within(STOP_DEADLINE_MS, this.undoInTurn(this.open, 'rolled-back', reason));
  }

  list(): Change[] {
    return this.records.map((record) => this.describe(record));
  }

  get(id: string): Change {
    return this.describe(this.find(id));
  }

  /** `prepare` runs while no other change can be open. The link is touched only after `replied`. */
  async begin(prepare: (id: string) => Promise<Draft>, replied: Promise<void>): Promise<Change> {
    this.assertNoneOpen();
    return this.queue.run(async () => {
      this.assertNoneOpen();
      const id = newChangeId();
      const { plan, ...draft } = await prepare(id);
      const progress = { bootId: await this.parts.bootId(), plan, confirming: false };
      const record: ChangeRecord = {
        id,
        ...draft,
        state: 'applying',
        reason: null,
        createdAt: new Date().toISOString(),
        endedAt: null,
        open: progress,
      };
      const changes = [record, ...this.records].slice(0, HISTORY_LENGTH);
      await this.parts.history.save({ changes });
      this.records = changes;
      const open = this.track(record, progress);
      this.announce(record);
      void this.queue.runAlways(() => this.apply(open, replied));
      return this.describe(record);
    });
  }

  /** Waits its turn, so a caller who is at the new address before we notice is not turned away. */
  confirm(id: string): Promise<Change> {
    return this.queue.run(async () => {
      const record = this.find(id);
      if (record.state === 'confirmed') return this.describe(record);
      const { open } = this;
      if (open?.record !== record || open.ending) {
        const detail = `It is too late to confirm change ${id}. ${record.reason ?? ''} Make it again.`;
        throw new AgentError('change_closed', detail);
      }
      open.progress.confirming = true;
      await this.save();
      await open.trial.keep();
      await this.close(open, 'confirmed');
      return this.describe(record);
    });
  }

  rollback(id: string): Promise<Change> {
    return this.queue.run(async () => {
      const record = this.find(id);
      if (this.open?.record === record) {
        await this.undo(this.open, 'rolled-back', 'It was rolled back on request.');
      }
      if (record.state !== 'confirmed') return this.describe(record);
      const detail = `Change ${id} is confirmed. Make a new change to go back.`;
      throw new AgentError('change_closed', detail);
    });
  }

  /** For when a manager has lost the trial, so that the history does not claim that it is in force. */
  abandon(backend: string, reason: string): void {
    if (this.open?.record.backend === backend)
      void this.undoInTurn(this.open, 'rolled-back', reason);
  }

  assertNoneOpen(): void {
    if (this.stopped) throw new AgentError('service_unavailable', 'The agent is stopping.');
    if (!this.open) return;
    const { id, interface: name, state } = this.open.record;
    const detail = `Change ${id} on ${name} is still ${state}. Confirm it or roll it back first.`;
    throw new AgentError('change_pending', detail);
  }

  private find(id: string): ChangeRecord {
    const record = this.records.find((candidate) => candidate.id === id);
    if (record) return record;
    throw new AgentError('not_found', `There is no change ${id} among the last ${HISTORY_LENGTH}.`);
  }

  private describe(record: ChangeRecord): Change {
    return describeChange(record, this.open?.deadlineMs);
  }

  private track(record: ChangeRecord, progress: OpenChange['progress']): OpenChange {
    const trial = this.parts.trialFor(record.backend, progress.plan);
    return (this.open = { record, progress, trial });
  }

  private async apply(open: OpenChange, replied: Promise<void>): Promise<void> {
    await within(REPLY_DEADLINE_MS, replied);
    await new Promise((resolve) => setTimeout(resolve, REPLY_GRACE_MS));
    try {
      await open.trial.apply();
    } catch (error) {
      await this.undo(open, 'failed', messageOf(error)).catch(() => undefined);
      return;
    }
    const seconds = open.record.confirmWithinSeconds;
    // Not saved: after a restart, `applying` and `pending` are undone alike.
    open.record.state = 'pending';
    open.deadlineMs = monotonicMs() + seconds * 1000;
    this.undoLater(open, seconds * 1000, `It was not confirmed within ${seconds} s.`);
    this.announce(open.record);
  }

  private undoLater(open: OpenChange, delayMs: number, reason: string): void {
    if (this.stopped) return;
    open.timer = setTimeout(() => void this.undoInTurn(open, 'rolled-back', reason), delayMs);
  }

  /** Never rejects: `undo` has logged the failure and will try again. */
  private undoInTurn(open: OpenChange, ending: Ending, reason: string): Promise<void> {
    return this.queue
      .runAlways(async () => {
        if (this.open === open) await this.undo(open, ending, reason);
      })
      .catch(() => undefined);
  }

  /** The first ending and reason stand, however many attempts it takes. */
  private async undo(open: OpenChange, ending: Ending, reason: string): Promise<void> {
    clearTimeout(open.timer);
    open.ending ??= ending;
    open.record.reason ??= reason;
    open.deadlineMs = 0;
    let kept: boolean;
    try {
      await open.trial.undo();
      kept = open.progress.confirming && (await open.trial.wasKept());
    } catch (error) {
      this.parts.log.error({ err: error, id: open.record.id }, 'the rollback failed; retrying');
      this.undoLater(open, UNDO_RETRY_MS, reason);
      throw error;
    }
    await this.close(open, kept ? 'confirmed' : open.ending);
  }

  private async close(open: OpenChange, state: 'confirmed' | Ending): Promise<void> {
    const { record } = open;
    const reason = state === 'confirmed' ? null : record.reason;
    const ended = { ...record, state, reason, endedAt: new Date().toISOString(), open: null };
    try {
      await this.parts.history.save({ changes: [ended, ...this.records.slice(1)] });
    } catch (error) {
      // Where this record is all that keeps the settings, a restart would undo them.
      if (state === 'confirmed' && !(await open.trial.wasKept())) throw error;
      this.parts.log.error({ err: error }, 'could not save the history of network changes');
    }
    clearTimeout(open.timer);
    Object.assign(record, ended);
    this.open = null;
    this.announce(record);
  }

  private save(): Promise<void> {
    return this.parts.history.save({ changes: this.records });
  }

  private announce(record: ChangeRecord): void {
    const { id, interface: name, state, reason } = record;
    this.parts.log.info({ id, reason: reason ?? undefined }, `network change on ${name}: ${state}`);
    this.parts.announce(this.describe(record));
  }
}

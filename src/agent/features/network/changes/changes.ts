import { randomBytes } from 'node:crypto';
import { Backoff } from '../../../../common/backoff.ts';
import type { Unsubscribe } from '../../../core/listeners.ts';
import { TaskQueue } from '../../../core/task-queue.ts';
import { monotonicMs, secondsUntil } from '../../../core/clock.ts';
import { messageOf } from '../../../../common/errors.ts';
import { AgentError, codeOf, hasCode } from '../../../core/errors.ts';
import type { Logger } from '../../../core/log.ts';
import type { Scope } from '../../../core/scope.ts';
import type { StateFile } from '../../../core/state-file.ts';
import { type Change, type ChangeRecord, changeSchema } from './schemas.ts';

const HISTORY_LENGTH = 20;
const HISTORY_BYTES = 32 * 1024;
const RETRY = { firstMs: 1000, longestMs: 15_000 };
const FAILURES_LOGGED = 4;

interface UndoReason {
  state: 'rolled-back' | 'failed';
  reasonCode: string;
  reason: string;
}

export interface PreparedChange {
  facts: Pick<
    ChangeRecord,
    'interface' | 'backend' | 'kind' | 'config' | 'ssid' | 'confirmWithinSeconds'
  >;
  /** The interface's addresses before the change. */
  oldAddresses: string[];
  /** Puts the change in force. It may hold a secret, so it is never stored. */
  apply(id: string): Promise<void>;
}

interface Parts {
  history: StateFile<{ changes: ChangeRecord[] }>;
  keep(id: string): Promise<void>;
  undo(id: string): Promise<{ kept: boolean }>;
  bootId(): string | null;
  announce(change: Change): void;
  scope: Scope;
  log: Logger;
}

/** The change that is open, with what lives only in memory. */
interface OpenChange {
  record: ChangeRecord;
  oldAddresses: string[];
  deadlineMs?: number;
  cancelTimer?: Unsubscribe;
  backoff: Backoff;
  /** Set once it is to be undone; from then on it cannot be confirmed. The first one stands. */
  undoReason?: UndoReason;
}

type Outcome = Pick<ChangeRecord, 'state' | 'reason' | 'reasonCode'>;
const CONFIRMED: Outcome = { state: 'confirmed', reason: null, reasonCode: null };

function rolledBack(reasonCode: string, reason: string): UndoReason {
  return { state: 'rolled-back', reasonCode, reason };
}

/**
 * Trial, confirmation and rollback, for every back end. A change is in the history before the link
 * is touched, if there is room, and stays open until the board is known to be on the old settings
 * or the new.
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
    await this.parts.history.reserve(HISTORY_BYTES);
    const [record] = this.records;
    if (record?.endedAt !== null) return;
    const who = record.bootId === this.parts.bootId() ? 'agent' : 'board';
    this.open = { record, oldAddresses: [], backoff: new Backoff(RETRY) };
    const reason = `The ${who} restarted before it was confirmed.`;
    this.undoSoon(this.open, rolledBack(`${who}_restarted`, reason));
  }

  /** An open change is left to systemd, which undoes it whenever the agent ends. */
  stop(): void {
    this.stopped = true;
    this.open?.cancelTimer?.();
  }

  list(): Change[] {
    return this.records.map((record) => this.describe(record));
  }

  get(id: string): Change {
    return this.describe(this.find(id));
  }

  /** `prepare` runs while no other change can be open. */
  async begin(prepare: () => Promise<PreparedChange>, callerLeft?: Promise<void>): Promise<Change> {
    this.assertNoneOpen();
    return this.queue.run(async () => {
      this.assertNoneOpen();
      const prepared = await prepare();
      const record: ChangeRecord = {
        id: randomBytes(6).toString('hex'),
        ...prepared.facts,
        state: 'applying',
        reason: null,
        reasonCode: null,
        createdAt: new Date().toISOString(),
        endedAt: null,
        bootId: this.parts.bootId(),
      };
      const changes = [record, ...this.records].slice(0, HISTORY_LENGTH);
      await this.parts.history.save({ changes }).catch((error: unknown) => {
        // The root helper has its own record, and undoes a trial that the agent has forgotten.
        if (!hasCode(error, 'storage_full', 'newer_format')) throw error;
        this.parts.log.warn({ err: error }, 'the network change goes ahead without its history');
      });
      this.records = changes;
      const open = { record, oldAddresses: prepared.oldAddresses, backoff: new Backoff(RETRY) };
      this.open = open;
      this.announce(record);
      this.queue.runAlways(() => this.apply(open, prepared)).catch(this.parts.scope.onError);
      return this.describe(record);
    }, callerLeft);
  }

  /**
   * Waits its turn, however long applying takes, so a caller who is at the new address before we
   * notice is not turned away. One who is still at the old address has not shown that the board can
   * be reached afterwards.
   */
  async confirm(id: string, arrivedAt: string | null): Promise<Change> {
    const applying = this.open?.record.id === id && this.open.record.state === 'applying';
    if (applying && this.open?.oldAddresses.includes(arrivedAt ?? '')) {
      const detail = `Change ${id} is not in force yet. Reach the board again once it is pending, and confirm then.`;
      throw new AgentError('change_applying', detail);
    }
    return this.queue.runAlways(async () => {
      const record = this.find(id);
      const { open } = this;
      if (open?.record === record && !open.undoReason) await this.keep(open);
      if (record.state === 'confirmed') return this.describe(record);
      const detail = `It is too late to confirm change ${id}. ${record.reason ?? ''} Make it again.`;
      throw new AgentError('change_closed', detail);
    });
  }

  /** Never refused for a full queue, nor dropped with its caller, whom the change may cut off. */
  rollback(id: string): Promise<Change> {
    return this.queue.runAlways(async () => {
      const record = this.find(id);
      if (this.open?.record === record) {
        await this.undo(this.open, rolledBack('requested', 'It was rolled back on request.'));
      }
      if (record.state !== 'confirmed') return this.describe(record);
      throw new AgentError(
        'change_closed',
        `Change ${id} is confirmed. Make a new one to go back.`,
      );
    });
  }

  /** A manager that restarts may keep a trial, lose it, or keep half. Undoing it leaves no doubt. */
  managerLost(label: string, concerns: (change: ChangeRecord) => boolean): void {
    if (!this.open || this.open.undoReason || !concerns(this.open.record)) return;
    const reason = `${label} stopped or restarted before it was confirmed.`;
    this.undoSoon(this.open, rolledBack('manager_restarted', reason));
  }

  assertNoneOpen(): void {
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
    const deadlineMs = this.open?.undoReason ? 0 : this.open?.deadlineMs;
    const left = deadlineMs === undefined ? record.confirmWithinSeconds : secondsUntil(deadlineMs);
    return changeSchema.parse({ ...record, secondsLeft: record.endedAt === null ? left : null });
  }

  private async apply(open: OpenChange, prepared: PreparedChange): Promise<void> {
    const { record } = open;
    try {
      await prepared.apply(record.id);
    } catch (error) {
      const reasonCode = codeOf(error);
      this.undoSoon(open, { state: 'failed', reasonCode, reason: messageOf(error) });
    }
    if (open.undoReason) return;
    const seconds = record.confirmWithinSeconds;
    // Not saved: after a restart, `applying` and `pending` are undone alike.
    record.state = 'pending';
    open.deadlineMs = monotonicMs() + seconds * 1000;
    const reason = `It was not confirmed within ${seconds} s.`;
    this.undoAfter(seconds * 1000, open, rolledBack('not_confirmed', reason));
    this.announce(record);
  }

  private async keep(open: OpenChange): Promise<void> {
    try {
      await this.parts.keep(open.record.id);
    } catch (error) {
      if (!hasCode(error, 'change_closed')) throw error;
      await this.undo(open, rolledBack('trial_lost', 'The trial was no longer in force.'));
      return;
    }
    await this.close(open, CONFIRMED);
  }

  private undoAfter(delayMs: number, open: OpenChange, undoReason: UndoReason): void {
    if (this.stopped) return;
    open.cancelTimer = this.parts.scope.after(delayMs, () => this.undoSoon(open, undoReason));
  }

  /** A confirmation that is under way finishes first, and wins. */
  private undoSoon(open: OpenChange, undoReason: UndoReason): void {
    this.markForUndo(open, undoReason);
    // `undo` logs a failure and tries again by itself.
    this.queue
      .runAlways(async () => {
        if (this.open === open && !this.stopped) await this.undo(open, undoReason);
      })
      .catch(() => undefined);
  }

  private markForUndo(open: OpenChange, undoReason: UndoReason): UndoReason {
    open.cancelTimer?.();
    open.undoReason ??= undoReason;
    open.record.reason = open.undoReason.reason;
    open.record.reasonCode = open.undoReason.reasonCode;
    return open.undoReason;
  }

  private async undo(open: OpenChange, proposed: UndoReason): Promise<void> {
    const undoReason = this.markForUndo(open, proposed);
    const { kept } = await this.parts.undo(open.record.id).catch((error: unknown) => {
      const level = open.backoff.failures < FAILURES_LOGGED ? 'error' : 'debug';
      this.parts.log[level]({ err: error, id: open.record.id }, 'the rollback failed; retrying');
      this.undoAfter(open.backoff.next(), open, undoReason);
      throw error;
    });
    await this.close(open, kept ? CONFIRMED : undoReason);
  }

  private async close(open: OpenChange, outcome: Outcome): Promise<void> {
    const ended = { ...open.record, ...outcome, endedAt: new Date().toISOString() };
    // If this is lost, the next start learns the outcome from the root helper.
    await this.parts.history
      .save({ changes: [ended, ...this.records.slice(1)] })
      .catch((error: unknown) =>
        this.parts.log.error({ err: error }, 'could not save the history of network changes'),
      );
    open.cancelTimer?.();
    this.open = null;
    this.announce(Object.assign(open.record, ended));
  }

  private announce(record: ChangeRecord): void {
    const { id, interface: name, state, reason } = record;
    this.parts.log.info({ id, reason: reason ?? undefined }, `network change on ${name}: ${state}`);
    this.parts.announce(this.describe(record));
  }
}

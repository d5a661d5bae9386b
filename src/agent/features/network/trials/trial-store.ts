import * as z from 'zod';
import { monotonicMs } from '../../../core/clock.ts';
import { AgentError } from '../../../core/errors.ts';
import { HELPER_DEADLINE_MS, HELPER_STATE_FOLDER } from '../../../core/privileged.ts';
import { type StateFile, storedMs } from '../../../core/state-file.ts';
import type { OpenTrial, Prepared } from './driver.ts';

/** deploy/board-agent-undo.service runs while the first of these files exists. */
export const OPEN_TRIAL_FILE = `${HELPER_STATE_FOLDER}/trial.json`;
export const KEPT_TRIAL_FILE = `${HELPER_STATE_FOLDER}/kept.json`;

const openSchema = z.object({
  id: z.string(),
  bootId: z.string().nullable(),
  saved: z.unknown(),
  /** When the helper undoes it unasked, on that boot's monotonic clock. */
  undoAtMs: storedMs.optional(),
});
type OpenRecord = z.output<typeof openSchema>;
export const openFormat = { version: 1, schema: openSchema };
export const keptFormat = { version: 1, schema: z.object({ id: z.string() }) };

const OPEN_RECORD_BYTES = 32 * 1024;
const KEPT_RECORD_BYTES = 4096;

// The agent ends a trial on time, and the helper only if the agent hangs.
const GRACE_MS = 15_000;

export interface Deadline {
  id: string;
  atMs: number;
}

interface Parts {
  open: StateFile<OpenRecord>;
  kept: StateFile<{ id: string }>;
  resume(saved: unknown): OpenTrial;
  bootId(): string | null;
}

/**
 * Root's own record of the one open trial. It is on flash before anything is touched, so the trial
 * can be undone without the agent, whatever the manager has saved. Call one method at a time.
 */
export class TrialStore {
  /** Stands in for a record that is damaged while its trial is in force. */
  private remembered: OpenRecord | null = null;
  /** The last trial that is known not to be open, whatever a newer release's record holds. */
  private notOpen: string | null = null;

  constructor(private readonly parts: Parts) {}

  async begin(id: string, windowMs: number, prepare: () => Promise<Prepared>): Promise<void> {
    this.notOpen = id;
    await this.assertNotNewer();
    // The agent knows of no open change, so this one has outlived its history.
    const stale = await this.openRecord();
    if (stale) await this.undo(stale.id);
    const prepared = await prepare();
    // The window opens once the change is in force. To spare a second write, the record allows
    // for as long as the agent would wait for that.
    const undoAtMs = monotonicMs() + HELPER_DEADLINE_MS + windowMs + GRACE_MS;
    const record = { id, bootId: this.parts.bootId(), saved: prepared.saved, undoAtMs };
    await this.parts.open.save(record);
    this.remembered = record;
    await prepared.apply().finally(() => {
      this.remembered = { ...record, undoAtMs: monotonicMs() + windowMs + GRACE_MS };
    });
  }

  async assertNotNewer(): Promise<void> {
    await this.parts.open.assertNotNewer();
    await this.parts.kept.assertNotNewer();
  }

  /** When the open trial is overdue. One from an earlier boot already is. */
  async deadline(): Promise<Deadline | null> {
    const open = await this.openRecord();
    if (!open) return null;
    const { id, bootId, undoAtMs = 0 } = this.remembered?.id === open.id ? this.remembered : open;
    return { id, atMs: bootId === this.parts.bootId() ? undoAtMs : 0 };
  }

  async keep(id: string): Promise<void> {
    if (!(await this.isKept(id))) {
      const open = await this.recordOf(id);
      if (!open) throw new AgentError('change_closed', 'The trial has been undone.');
      await this.parts.kept.assertNotNewer();
      await this.parts.resume(open.saved).keep();
      await this.parts.kept.save({ id });
    }
    // For a change that is kept, this only closes the record.
    await this.undo(id);
  }

  async undo(id: string): Promise<{ kept: boolean }> {
    const open = await this.recordOf(id);
    let kept = await this.isKept(id);
    if (open) {
      if (!kept) {
        const trial = this.parts.resume(open.saved);
        await trial.undo(open.bootId !== this.parts.bootId());
        kept = await trial.wasKept();
        if (kept && !this.parts.kept.newer) await this.parts.kept.save({ id });
      }
      await this.parts.open.remove();
      this.remembered = null;
      this.notOpen = id;
    }
    // So that the next trial can be recorded though the disk has filled up by then.
    await this.parts.open.reserve(OPEN_RECORD_BYTES);
    await this.parts.kept.reserve(KEPT_RECORD_BYTES);
    return { kept };
  }

  /** Null if that trial is not open. Throws if only a newer release could tell. */
  private async recordOf(id: string): Promise<OpenRecord | null> {
    const open = await this.openRecord();
    if (open) return open.id === id ? open : null;
    if (id !== this.notOpen && !(await this.isKept(id))) await this.parts.open.assertNotNewer();
    return null;
  }

  private async openRecord(): Promise<OpenRecord | null> {
    return (await this.parts.open.load()) ?? this.remembered;
  }

  private async isKept(id: string): Promise<boolean> {
    return (await this.parts.kept.load())?.id === id;
  }
}

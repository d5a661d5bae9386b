import * as z from 'zod';
import { AgentError } from '../../../core/errors.ts';
import type { StateFile } from '../../../core/state-file.ts';
import type { OpenTrial, Prepared } from './driver.ts';

/** deploy/board-agent-undo.service runs while the first of these files exists. */
export const HELPER_STATE_FOLDER = '/var/lib/board-agent-helper';
export const OPEN_TRIAL_FILE = `${HELPER_STATE_FOLDER}/trial.json`;
export const KEPT_TRIAL_FILE = `${HELPER_STATE_FOLDER}/kept.json`;

const openSchema = z.object({ id: z.string(), bootId: z.string().nullable(), saved: z.unknown() });
type OpenRecord = z.output<typeof openSchema>;
export const openFormat = { version: 1, schema: openSchema };
export const keptFormat = { version: 1, schema: z.object({ id: z.string() }) };

const OPEN_RECORD_BYTES = 32 * 1024;
const KEPT_RECORD_BYTES = 4096;

type Reserving = Partial<Pick<StateFile<object>, 'reserve'>>;

interface Parts {
  open: Pick<StateFile<OpenRecord>, 'load' | 'save' | 'remove'> & Reserving;
  kept: Pick<StateFile<{ id: string }>, 'load' | 'save'> & Reserving;
  resume(saved: unknown): OpenTrial;
  bootId(): string | null;
}

/**
 * Root's own record of the one open trial. It is on flash before anything is touched, so the trial
 * can be undone without the agent, whatever the manager has saved. Call one method at a time.
 */
export class TrialKeeper {
  /** Stands in for a record that is damaged while its trial is in force. */
  private remembered: OpenRecord | null = null;

  constructor(private readonly parts: Parts) {}

  async begin(id: string, prepare: () => Promise<Prepared>): Promise<void> {
    // The agent knows of no open change, so this one has outlived its history.
    const stale = await this.openRecord();
    if (stale) await this.undo(stale.id);
    const prepared = await prepare();
    const record = { id, bootId: this.parts.bootId(), saved: prepared.saved };
    await this.parts.open.save(record);
    this.remembered = record;
    await prepared.apply();
  }

  async keep(id: string): Promise<void> {
    if (!(await this.isKept(id))) {
      const open = await this.openRecord();
      if (open?.id !== id) throw new AgentError('change_closed', 'The trial has been undone.');
      await this.parts.resume(open.saved).keep();
      await this.parts.kept.save({ id });
    }
    // For a change that is kept, this only closes the record.
    await this.undo(id);
  }

  async undo(id: string): Promise<{ kept: boolean }> {
    const open = await this.openRecord();
    if (open?.id === id) {
      if (!(await this.isKept(id))) {
        const trial = this.parts.resume(open.saved);
        await trial.undo(open.bootId !== this.parts.bootId());
        if (await trial.wasKept()) await this.parts.kept.save({ id });
      }
      await this.parts.open.remove();
      this.remembered = null;
    }
    // So that the next trial can be recorded though the disk has filled up by then.
    await this.parts.open.reserve?.(OPEN_RECORD_BYTES);
    await this.parts.kept.reserve?.(KEPT_RECORD_BYTES);
    return { kept: await this.isKept(id) };
  }

  private async openRecord(): Promise<OpenRecord | null> {
    return (await this.parts.open.load()) ?? this.remembered;
  }

  private async isKept(id: string): Promise<boolean> {
    return (await this.parts.kept.load())?.id === id;
  }
}

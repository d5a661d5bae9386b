import * as z from 'zod';
import { TaskQueue } from '../../core/task-queue.ts';
import type { Logger } from '../../core/log.ts';
import { StateFile, storedMs } from '../../core/state-file.ts';
import { withDiskDeadline } from '../state-folder.ts';

const format = { version: 1, schema: z.object({ reachedMs: storedMs }), readsNewer: true };

/**
 * The latest date of issue that both a CA and the clock have vouched for. The CA has signed it, so
 * no wrong clock can push it too far, and a certificate that expired before it is surely expired.
 */
export class DateLowerBound {
  ms = 0;
  /** Its file is unusable, so nothing tells an expired certificate from a wrong clock. */
  isLost = false;
  private readonly file: StateFile<{ reachedMs: number }>;
  private readonly queue = new TaskQueue();

  constructor(
    private readonly path: string,
    private readonly log: Logger,
  ) {
    this.file = new StateFile(path, format, log);
  }

  async load(): Promise<void> {
    const stored = await this.file.load();
    this.ms = stored?.reachedMs ?? 0;
    this.isLost = !stored && (await this.file.wasLost());
  }

  /** Writes once for each newer certificate. */
  async raiseTo(reachedMs: number): Promise<void> {
    if (!(reachedMs > this.ms)) return;
    [this.ms, this.isLost] = [reachedMs, false];
    const saving = this.queue.runAlways(() => this.file.save({ reachedMs }));
    await withDiskDeadline(saving).catch((error: unknown) =>
      this.log.warn({ err: error, file: this.path }, "could not save a certificate's date"),
    );
  }
}

import { isDeepStrictEqual } from 'node:util';
import { monotonicMs } from '../../../core/clock.ts';
import type { Logger } from '../../../core/log.ts';
import type { Deadline } from './trial-store.ts';

const RETRY_MS = 15_000;

interface Parts {
  deadline(): Promise<Deadline | null>;
  undo(id: string): Promise<unknown>;
  log: Logger;
}

/** Undoes the trial of an agent that hangs. It follows root's record, whatever was last asked. */
export class RollbackTimer {
  private current: { deadline: Deadline; timer: NodeJS.Timeout } | null = null;
  private stopped = false;

  constructor(private readonly parts: Parts) {}

  get isSet(): boolean {
    return this.current !== null;
  }

  /** Call it whenever the record may have changed. If that cannot be read, the timer stays. */
  async update(): Promise<void> {
    try {
      const deadline = await this.parts.deadline();
      if (isDeepStrictEqual(deadline, this.current?.deadline)) return;
      clearTimeout(this.current?.timer);
      this.current = null;
      if (deadline) this.set(deadline, deadline.atMs - monotonicMs());
    } catch (error) {
      this.parts.log.error({ err: error }, 'could not read the record of the open trial');
    }
  }

  stop(): void {
    this.stopped = true;
    clearTimeout(this.current?.timer);
  }

  private set(deadline: Deadline, delayMs: number): void {
    if (this.stopped) return;
    const timer = setTimeout(() => void this.expire(deadline), Math.max(0, delayMs));
    this.current = { deadline, timer };
  }

  private async expire(deadline: Deadline): Promise<void> {
    await this.parts
      .undo(deadline.id)
      .catch((error: unknown) =>
        this.parts.log.warn({ err: error }, 'could not undo an overdue trial; retrying'),
      );
    if (this.current?.deadline === deadline) this.set(deadline, RETRY_MS);
  }
}

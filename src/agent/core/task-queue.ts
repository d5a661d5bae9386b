import { AgentError, hasCode } from './errors.ts';
import { Queue } from './queue.ts';

interface QueueRules {
  of: 'change' | 'read';
  maxWaiting: number;
  /** How long after its arrival a caller's task may still begin. */
  turnDeadlineMs: number;
}

// As long as a daemon has to answer, so a frozen one costs each caller that time only once.
export const changeRules: QueueRules = { of: 'change', maxWaiting: 32, turnDeadlineMs: 15_000 };
export const readRules: QueueRules = { of: 'read', maxWaiting: 128, turnDeadlineMs: 60_000 };

/** Runs tasks one at a time, so that two requests never interleave their steps. */
export class TaskQueue {
  private readonly queue: Queue;

  constructor(private readonly rules = changeRules) {
    const { of, maxWaiting } = rules;
    const refusal = `${maxWaiting} ${of}s are already waiting their turn. Try again shortly.`;
    this.queue = new Queue({ maxWaiting, refusal });
  }

  get hasWaiting(): boolean {
    return this.queue.hasWaiting;
  }

  /**
   * For a caller's task. While it waits, it is dropped if the caller leaves or its deadline passes.
   * A change is also dropped if the one before it times out, since it would wait for the same daemon.
   */
  async run<Result>(task: () => Promise<Result>, callerLeft?: Promise<void>): Promise<Result> {
    const { of, turnDeadlineMs } = this.rules;
    const begin = (): Promise<Result> => {
      clearTimeout(deadline);
      return task();
    };
    const { result, cancel } = this.queue.add(() => this.perform(begin));
    const drop = (cause: string): boolean => cancel(this.dropped(cause));
    const late = `An earlier ${of} was still running after ${turnDeadlineMs / 1000} s.`;
    const deadline = setTimeout(drop, turnDeadlineMs, late);
    void callerLeft?.then(() =>
      drop(`The caller stopped waiting while an earlier ${of} was running.`),
    );
    try {
      return await result;
    } finally {
      clearTimeout(deadline);
    }
  }

  /** For the agent's own tasks, such as a rollback, which are never refused or dropped. */
  runAlways<Result>(task: () => Promise<Result>): Promise<Result> {
    return this.queue.addAlways(() => this.perform(task));
  }

  private async perform<Result>(task: () => Promise<Result>): Promise<Result> {
    try {
      // A task never begins in the middle of the code that queued it.
      return await Promise.resolve().then(task);
    } catch (error) {
      if (this.rules.of === 'change' && hasCode(error, 'timeout')) {
        this.queue.cancelWaiting(this.dropped('The change before this one timed out.'));
      }
      throw error;
    }
  }

  private dropped(cause: string): AgentError {
    return new AgentError(
      'timeout',
      this.rules.of === 'read' ? cause : `${cause} Nothing was changed.`,
    );
  }
}

import PQueue from 'p-queue';
import { AgentError } from './errors.ts';

interface Limits {
  /** How many tasks run at once. The default is one. */
  concurrency?: number;
  maxWaiting: number;
  /** The detail of `too_many_requests`. */
  refusal: string;
}

interface Queued<Result> {
  result: Promise<Result>;
  /** Rejects `result` if the task still waits, and returns whether it did. */
  cancel: (reason?: Error) => boolean;
}

/** Starts tasks in order, at once if there is room. A running task keeps its place until it ends. */
export class Queue {
  private readonly tasks: PQueue;
  private readonly waiting = new Set<Queued<unknown>['cancel']>();

  constructor(private readonly limits: Limits) {
    this.tasks = new PQueue({ concurrency: limits.concurrency ?? 1 });
  }

  get hasWaiting(): boolean {
    return this.tasks.size > 0;
  }

  /** Throws if the queue is full. */
  add<Result>(task: () => Promise<Result>): Queued<Result> {
    const { tasks, waiting, limits } = this;
    if (tasks.pending >= tasks.concurrency && waiting.size >= limits.maxWaiting) {
      throw new AgentError('too_many_requests', limits.refusal);
    }
    const controller = new AbortController();
    const cancel = (reason?: Error): boolean => {
      // p-queue would give away the place of a running task too.
      if (!waiting.delete(cancel)) return false;
      controller.abort(reason);
      return true;
    };
    const start = (): Promise<Result> => {
      waiting.delete(cancel);
      return task();
    };
    waiting.add(cancel);
    return { result: tasks.add(start, { signal: controller.signal }), cancel };
  }

  /** The task is not counted, refused or cancelled. */
  addAlways<Result>(task: () => Promise<Result>): Promise<Result> {
    return this.tasks.add(task);
  }

  cancelWaiting(reason: Error): void {
    for (const cancel of this.waiting) cancel(reason);
  }
}

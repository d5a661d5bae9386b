import { monotonicMs } from './clock.ts';
import { AgentError, hasCode } from './errors.ts';

export type Unsubscribe = () => void;

export class Listeners<Args extends unknown[] = []> {
  private readonly listeners = new Set<(...args: Args) => void>();

  get size(): number {
    return this.listeners.size;
  }

  add(listener: (...args: Args) => void): Unsubscribe {
    const own = (...args: Args): void => {
      listener(...args);
    };
    this.listeners.add(own);
    return () => this.listeners.delete(own);
  }

  emit(...args: Args): void {
    for (const listener of [...this.listeners]) listener(...args);
  }
}

export function unsubscribeAll(...subscriptions: Unsubscribe[]): Unsubscribe {
  return () => {
    for (const unsubscribe of subscriptions) unsubscribe();
  };
}

/** Runs `make` at the first call. Every call gets that result. */
export function lazily<Value>(make: () => Promise<Value>): () => Promise<Value> {
  let made: Promise<Value> | undefined;
  return () => (made ??= make());
}

const MAX_QUEUED_TASKS = 32;
// As long as a daemon has to answer, so a frozen one costs each caller that time only once.
const TURN_DEADLINE_MS = 15_000;

/** Runs tasks one at a time, so that two requests never interleave their steps. */
export class TaskQueue {
  private tail: Promise<unknown> = Promise.resolve();
  /** How to drop each caller's task that has not begun. */
  private readonly waiting = new Set<(cause: string) => void>();

  /**
   * For a caller's task. Until it begins, it is dropped if the caller leaves, if its deadline passes,
   * or if the task before it times out, since it would wait for the same daemon all over again.
   */
  run<Result>(task: () => Promise<Result>, callerLeft?: Promise<void>): Promise<Result> {
    return new Promise((resolve, reject) => {
      if (this.waiting.size >= MAX_QUEUED_TASKS) {
        const detail = `${MAX_QUEUED_TASKS} changes are already waiting their turn. Try again shortly.`;
        throw new AgentError('too_many_requests', detail);
      }
      const stopWaiting = (): boolean => {
        clearTimeout(deadline);
        return this.waiting.delete(drop);
      };
      const drop = (cause: string): void => {
        if (stopWaiting()) reject(new AgentError('timeout', `${cause} Nothing was changed.`));
      };
      const late = `An earlier change was still running after ${TURN_DEADLINE_MS / 1000} s.`;
      const deadline = setTimeout(drop, TURN_DEADLINE_MS, late);
      this.waiting.add(drop);
      void callerLeft?.then(() => {
        drop('The caller left while an earlier change was running.');
      });
      void this.runAlways(async () => {
        if (!stopWaiting()) return;
        const result = task();
        resolve(result);
        await result;
      }).catch(reject);
    });
  }

  /** For the agent's own tasks, such as a rollback, which are never refused or dropped. */
  runAlways<Result>(task: () => Promise<Result>): Promise<Result> {
    const result = this.tail.then(task);
    this.tail = result.catch((error: unknown) => {
      if (!hasCode(error, 'timeout')) return;
      for (const drop of this.waiting) drop('The change before this one timed out.');
    });
    return result;
  }
}

/** Re-reads what signals mark as changed: one read at a time, and one for a whole burst. */
export class Refresher<Key = void> {
  private readonly stale = new Set<Key>();
  private draining = false;

  constructor(
    private readonly refresh: (key: Key) => Promise<void>,
    private readonly onError: (error: unknown) => void,
  ) {}

  mark(key: Key): void {
    this.stale.add(key);
    if (this.draining) return;
    this.draining = true;
    setImmediate(() => void this.drain());
  }

  private async drain(): Promise<void> {
    for (const key of this.stale) {
      this.stale.delete(key);
      await this.refresh(key).catch(this.onError);
    }
    this.draining = false;
  }
}

/** The promise's value, or undefined if it takes longer than `ms`. */
export async function within<Value>(
  ms: number,
  promise: Promise<Value>,
): Promise<Value | undefined> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<undefined>((resolve) => {
    timer = setTimeout(resolve, ms, undefined);
  });
  try {
    return await Promise.race([promise, late]);
  } finally {
    clearTimeout(timer);
  }
}

interface WaitOptions {
  timeoutMs: number;
  /** Subscribes to whatever may make the condition true. */
  wakeOn?: (wake: () => void) => Unsubscribe;
  /** For conditions that can come true without a signal. */
  recheckMs?: number;
}

/** Resolves true once the condition holds, or false at the deadline. */
export async function waitUntil(
  condition: () => boolean | Promise<boolean>,
  { timeoutMs, wakeOn, recheckMs = Infinity }: WaitOptions,
): Promise<boolean> {
  const deadline = monotonicMs() + timeoutMs;
  let wake = (): void => undefined;
  const unsubscribe = wakeOn?.(() => {
    wake();
  });
  try {
    for (;;) {
      const woken = new Promise<void>((resolve) => (wake = resolve));
      if (await condition()) return true;
      const left = deadline - monotonicMs();
      if (left <= 0) return false;
      await within(Math.min(left, recheckMs), woken);
    }
  } finally {
    unsubscribe?.();
  }
}

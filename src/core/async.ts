import { monotonicMs } from './clock.ts';
import { AgentError } from './errors.ts';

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

/** Runs tasks one at a time, so that two requests never interleave their steps. */
export class TaskQueue {
  private tail: Promise<unknown> = Promise.resolve();
  private length = 0;

  run<Result>(task: () => Promise<Result>): Promise<Result> {
    if (this.length < MAX_QUEUED_TASKS) return this.runAlways(task);
    const detail = `${MAX_QUEUED_TASKS} changes are already waiting their turn. Try again shortly.`;
    return Promise.reject(new AgentError('too_many_requests', detail));
  }

  /** For the agent's own tasks, such as a rollback, which callers must not be able to crowd out. */
  runAlways<Result>(task: () => Promise<Result>): Promise<Result> {
    this.length++;
    const result = this.tail.then(task).finally(() => this.length--);
    this.tail = result.catch(() => undefined);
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

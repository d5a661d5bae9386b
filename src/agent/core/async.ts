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

export interface QueueRules {
  of: 'change' | 'read';
  maxWaiting: number;
  /** How long after its arrival a caller's task may still begin. */
  turnDeadlineMs: number;
}

// As long as a daemon has to answer, so a frozen one costs each caller that time only once.
export const changeRules: QueueRules = { of: 'change', maxWaiting: 32, turnDeadlineMs: 15_000 };
export const readRules: QueueRules = { of: 'read', maxWaiting: 128, turnDeadlineMs: 60_000 };

interface Turn {
  begin(): void;
  /** Absent from the agent's own tasks. */
  drop?: (cause: string) => void;
}

/** Runs tasks one at a time, so that two requests never interleave their steps. */
export class TaskQueue {
  private readonly waiting = new Set<Turn>();
  private isRunning = false;

  constructor(private readonly rules = changeRules) {}

  get hasWaiting(): boolean {
    return this.waiting.size > 0;
  }

  /**
   * For a caller's task. While it waits, it is dropped if the caller leaves or its deadline passes.
   * A change is also dropped if the one before it times out, since it would wait for the same daemon.
   */
  run<Result>(task: () => Promise<Result>, callerLeft?: Promise<void>): Promise<Result> {
    if (!this.isRunning) return this.runAlways(task);
    const { of, maxWaiting, turnDeadlineMs } = this.rules;
    return new Promise((resolve, reject) => {
      if ([...this.waiting].filter(({ drop }) => drop).length >= maxWaiting) {
        const detail = `${maxWaiting} ${of}s are already waiting their turn. Try again shortly.`;
        throw new AgentError('too_many_requests', detail);
      }
      const drop = (cause: string): void => {
        if (!this.waiting.delete(turn)) return;
        clearTimeout(deadline);
        reject(new AgentError('timeout', of === 'read' ? cause : `${cause} Nothing was changed.`));
      };
      const begin = (): void => {
        clearTimeout(deadline);
        resolve(this.begin(task));
      };
      const turn = { begin, drop };
      const late = `An earlier ${of} was still running after ${turnDeadlineMs / 1000} s.`;
      const deadline = setTimeout(drop, turnDeadlineMs, late);
      this.waiting.add(turn);
      void callerLeft?.then(() => {
        drop(`The caller stopped waiting while an earlier ${of} was running.`);
      });
    });
  }

  /** For the agent's own tasks, such as a rollback, which are never refused or dropped. */
  runAlways<Result>(task: () => Promise<Result>): Promise<Result> {
    if (!this.isRunning) return this.begin(task);
    return new Promise((resolve) => {
      this.waiting.add({
        begin: () => {
          resolve(this.begin(task));
        },
      });
    });
  }

  private begin<Result>(task: () => Promise<Result>): Promise<Result> {
    this.isRunning = true;
    const result = Promise.resolve().then(task);
    const advance = (): void => {
      this.isRunning = false;
      const [next] = this.waiting;
      if (next && this.waiting.delete(next)) next.begin();
    };
    result.then(advance, (error: unknown) => {
      if (this.rules.of === 'change' && hasCode(error, 'timeout')) {
        for (const { drop } of this.waiting) drop?.('The change before this one timed out.');
      }
      advance();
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

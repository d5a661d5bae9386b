import { monotonicMs } from './clock.ts';
import type { Unsubscribe } from './listeners.ts';

/** Runs `make` at the first call. Every call gets that result. */
export function lazily<Value>(make: () => Promise<Value>): () => Promise<Value> {
  let made: Promise<Value> | undefined;
  return () => (made ??= make());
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
  const unsubscribe = wakeOn?.(() => wake());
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

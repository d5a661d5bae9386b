import { setTimeout } from 'node:timers/promises';

/** Polls until `condition` gives something truthy, and returns that. */
export async function eventually(what, condition, deadlineMs = 60_000) {
  const deadline = performance.now() + deadlineMs;
  for (let pauseMs = 5; ; pauseMs = Math.min(pauseMs * 1.5, 500)) {
    const askedAt = performance.now();
    const value = await condition();
    if (value) return value;
    if (performance.now() > deadline) throw new Error(`Gave up waiting for ${what}`);
    // A costly question is asked less often, or it would slow the one core that it is waiting for.
    await setTimeout(Math.max(pauseMs, Math.min(3 * (performance.now() - askedAt), 1500)));
  }
}

/** CLOCK_MONOTONIC: the same in every process until the next boot, and unmoved by setting the time. */
export function monotonicMs(): number {
  return Number(process.hrtime.bigint() / 1000n) / 1000;
}

export function secondsUntil(monotonicDeadlineMs: number): number {
  return Math.max(0, Math.ceil((monotonicDeadlineMs - monotonicMs()) / 1000));
}

/** D-Bus daemons give wall-clock times in microseconds, with 0 or 2^64-1 for "none". */
export function timeFromMicroseconds(microseconds: bigint): string | null {
  const date = new Date(Number(microseconds / 1000n));
  return microseconds === 0n || Number.isNaN(date.getTime()) ? null : date.toISOString();
}

interface BackoffOptions {
  firstMs: number;
  longestMs: number;
  /** Each pause is multiplied by a random factor in this range, so that clients spread out. */
  jitter?: readonly [least: number, most: number];
}

/**
 * Pauses that double from one failure to the next. The caller does the waiting, and may end it early
 * or show it, which the loop of a retry library does not allow.
 */
export class Backoff {
  failures = 0;

  constructor(
    private readonly options: BackoffOptions,
    private readonly random = Math.random,
  ) {}

  /** Counts a failure, and returns the pause before the next attempt. */
  next(): number {
    return this.peek(this.failures++);
  }

  /** The pause after that many earlier failures. It counts none. */
  peek(failures = this.failures): number {
    const { firstMs, longestMs, jitter: [least, most] = [1, 1] } = this.options;
    return Math.min(firstMs * 2 ** failures, longestMs) * (least + (most - least) * this.random());
  }

  reset(): void {
    this.failures = 0;
  }
}

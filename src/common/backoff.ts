interface BackoffOptions {
  firstMs: number;
  longestMs: number;
}

/** Pauses that double from one failure to the next. */
export class Backoff {
  failures = 0;

  constructor(private readonly options: BackoffOptions) {}

  /** Counts a failure, and returns the pause before the next attempt. */
  next(): number {
    const { firstMs, longestMs } = this.options;
    return Math.min(firstMs * 2 ** this.failures++, longestMs);
  }

  reset(): void {
    this.failures = 0;
  }
}

const FIRST_MS = 2000;
const LONGEST_MS = 300_000;
const FORGIVE_EVERY_MS = 60_000;
const MAX_DROPS = 8;

/** How long to wait before the next attempt. The jitter keeps a fleet from returning as one. */
export class Backoff {
  private failures = 0;
  /** Connections that were made and soon lost, as when two boards have the same name. */
  private drops = 0;

  constructor(private readonly random = Math.random) {}

  get failuresInARow(): number {
    return this.failures;
  }

  get isFlapping(): boolean {
    return this.drops > 1;
  }

  afterFailure(): number {
    return this.delayMs(this.drops + ++this.failures);
  }

  afterConnection(lastedMs: number): number {
    const drops = Math.max(0, this.drops - Math.floor(lastedMs / FORGIVE_EVERY_MS));
    this.failures = 0;
    this.drops = Math.min(drops + Number(lastedMs < FORGIVE_EVERY_MS), MAX_DROPS);
    return this.delayMs(drops);
  }

  /** For when someone is waiting. */
  brisk(): number {
    return this.delayMs(0);
  }

  reset(): void {
    [this.failures, this.drops] = [0, 0];
  }

  private delayMs(doublings: number): number {
    return Math.min(FIRST_MS * 2 ** doublings, LONGEST_MS) * (0.25 + 0.75 * this.random());
  }
}

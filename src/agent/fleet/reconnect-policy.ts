import { Backoff } from '../../common/backoff.ts';

const RETRY = { firstMs: 2000, longestMs: 300_000, jitter: [0.25, 1] } as const;
/** A shorter connection counts as a drop. Each such span of a longer one takes a drop back. */
const STABLE_MS = 60_000;
const MAX_DROPS = 8;

/** How long to wait before connecting again. Connections that do not last count as failures too. */
export class ReconnectPolicy {
  /** Attempts in a row that made no connection. */
  failures = 0;
  /** Connections that were made and soon lost, as when two boards have the same name. */
  private drops = 0;
  private readonly backoff: Backoff;

  constructor(random = Math.random) {
    this.backoff = new Backoff(RETRY, random);
  }

  get isFlapping(): boolean {
    return this.drops > 1;
  }

  afterFailure(): number {
    return this.backoff.peek(this.drops + ++this.failures);
  }

  afterConnection(lastedMs: number): number {
    const drops = Math.max(0, this.drops - Math.floor(lastedMs / STABLE_MS));
    this.failures = 0;
    this.drops = Math.min(drops + Number(lastedMs < STABLE_MS), MAX_DROPS);
    return this.backoff.peek(drops);
  }

  shortest(): number {
    return this.backoff.peek(0);
  }

  reset(): void {
    [this.failures, this.drops] = [0, 0];
  }
}

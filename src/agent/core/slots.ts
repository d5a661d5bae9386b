import { AgentError } from './errors.ts';

/** Limits how many requests of a costly kind run at once. */
export class Slots {
  private taken = 0;

  constructor(
    private readonly limit: number,
    private readonly refusal: string,
  ) {}

  /** Throws if none is free. */
  holdUntil(done: Promise<unknown>): void {
    if (this.taken >= this.limit) throw new AgentError('too_many_requests', this.refusal);
    this.taken++;
    const release = (): number => this.taken--;
    done.then(release, release);
  }
}

import { Queue } from './queue.ts';

/** Limits how many requests of a costly kind run at once. None waits. */
export class Slots {
  private readonly queue: Queue;

  constructor(limit: number, refusal: string) {
    this.queue = new Queue({ concurrency: limit, maxWaiting: 0, refusal });
  }

  /** Throws if none is free. */
  holdUntil(done: Promise<unknown>): void {
    this.queue.add(() => done).result.catch(() => undefined);
  }
}

import { setFlagsFromString } from 'node:v8';
import { monotonicMs } from './clock.ts';

const BUSY_REQUESTS = 600;
const WINDOW_MS = 60_000;

/**
 * On one slow core, V8's compilers cost more time than they save while code runs only a few times.
 * Call this after Node's own modules have loaded, since Node's code cache holds only under the
 * default flags.
 */
export function tuneForStart(): void {
  setFlagsFromString('--no-opt --no-sparkplug --regexp-tier-up-ticks=50');
}

/** Has the next collection give the start's memory back, and keeps the heap small from then on. */
export function tuneForSize(): void {
  setFlagsFromString('--optimize-for-size --semi-space-growth-factor=1');
}

export function wakeCompilers(): void {
  setFlagsFromString('--opt --sparkplug');
}

/**
 * While the agent is busy, this wakes the compilers and lets the heap grow, which makes collections
 * rarer. The heap is made small again a minute later.
 */
export class LoadMeter {
  private count = 0;
  private sinceMs = monotonicMs();
  private calm: NodeJS.Timeout | undefined;

  get isBusy(): boolean {
    return this.calm !== undefined;
  }

  noteRequest(): void {
    if (++this.count < BUSY_REQUESTS) return;
    if (monotonicMs() - this.sinceMs < WINDOW_MS) {
      wakeCompilers();
      setFlagsFromString('--no-optimize-for-size --semi-space-growth-factor=2');
      clearTimeout(this.calm);
      this.calm = setTimeout(() => {
        this.calm = undefined;
        tuneForSize();
      }, WINDOW_MS).unref();
    }
    [this.count, this.sinceMs] = [0, monotonicMs()];
  }
}

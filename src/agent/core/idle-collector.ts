import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import type { LoadMeter } from './engine.ts';

// Half of the time between the watchdog's own requests, so that a pause is always found. A collection
// drops compiled code, so it must not come sooner than the launcher's writing of its cache.
const QUIET_MS = 10_000;
const WORTH_COLLECTING_BYTES = 2_000_000;

function usedBytes(): number {
  return getHeapStatistics().used_heap_size;
}

/** V8 hands its collector only to a context that is made while the flag is on. */
function obtainCollector(): () => void {
  setFlagsFromString('--expose-gc');
  const collect = runInNewContext('gc') as () => void;
  setFlagsFromString('--no-expose-gc');
  return collect;
}

/**
 * V8 collects when it needs room, so an idle agent may keep the garbage of its last work for hours.
 * This gives it back to the system once requests have stopped.
 */
export class IdleCollector {
  private isWaiting = false;
  private wasAsked = false;
  private keptBytes = 0;
  private collect: (() => void) | undefined;

  /** A collection drops optimized code too, which an agent that was just busy may soon need. */
  constructor(private readonly load: Pick<LoadMeter, 'isBusy'>) {}

  noteRequest(): void {
    if (this.isWaiting) this.wasAsked = true;
    else this.wait();
  }

  private wait(): void {
    [this.isWaiting, this.wasAsked] = [true, false];
    setTimeout(() => {
      this.isWaiting = false;
      if (this.wasAsked || this.load.isBusy) this.wait();
      else if (usedBytes() > this.keptBytes + WORTH_COLLECTING_BYTES) this.giveBack();
    }, QUIET_MS).unref();
  }

  /** The first pass thins the pages out, and the second empties them. Input is read in between. */
  private giveBack(): void {
    const collect = (this.collect ??= obtainCollector());
    collect();
    setImmediate(() => {
      collect();
      this.keptBytes = usedBytes();
    });
  }
}

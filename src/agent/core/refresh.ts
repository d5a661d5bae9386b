import { hasCode } from './errors.ts';
import type { Logger } from './log.ts';

/** For reads that no request waits on. A daemon or object that has just gone is nothing unusual. */
export function logRefreshFailure(log: Logger, what: string): (error: unknown) => void {
  return (error) => {
    const expected = hasCode(error, 'service_unavailable', 'not_found', 'unsupported');
    log[expected ? 'debug' : 'warn']({ err: error }, `could not read ${what}`);
  };
}

/** Remembers what was last published under each key, so that only real changes become events. */
export class LastSeen<Key = void> {
  private readonly values = new Map<Key, string>();

  /** Records the value, and says whether it is news. */
  differs(key: Key, value: unknown): boolean {
    const text = JSON.stringify(value);
    const changed = this.values.get(key) !== text;
    this.values.set(key, text);
    return changed;
  }

  keys(): Key[] {
    return [...this.values.keys()];
  }

  forget(key: Key): void {
    this.values.delete(key);
  }
}

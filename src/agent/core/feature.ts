import type { EventHub } from './events.ts';
import { hasCode } from './errors.ts';
import type { Logger } from './log.ts';
import type { Platform } from './platform.ts';
import type { HelperClient } from './privileged.ts';

/** What `parts.ts` gives every feature. */
export interface FeatureContext {
  platform: Platform;
  hub: EventHub;
  helper: HelperClient;
  log: Logger;
}

export interface Feature {
  /** Runs before its first request. It must not wait on a daemon, which may be frozen. */
  start(): void | Promise<void>;
  stop?(): void | Promise<void>;
  /** Throws an `AgentError` that says why, if the feature cannot be used now. */
  assertUsable(): Promise<void>;
  /** Why parts of a usable feature cannot be used. It may throw as `assertUsable` does. */
  faults?(): Promise<string[]>;
}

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

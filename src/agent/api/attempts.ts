import ipaddr from 'ipaddr.js';
import { monotonicMs } from '../core/clock.ts';

const FAILURES_ALLOWED = 10;
const WINDOW_MS = 60_000;
const MAX_SOURCES = 1024;

/** One machine can use any address of its IPv6 /64. */
export function sourceOf(address: string): string {
  if (!ipaddr.IPv6.isValid(address)) return address;
  return ipaddr.IPv6.parse(address).parts.slice(0, 4).join(':');
}

/** Counts the wrong credentials from each source. Right ones never come here, so they always get in. */
export class FailedAttempts {
  /** In the order in which their windows began. */
  private readonly sources = new Map<string, { count: number; endsMs: number }>();

  constructor(private readonly now: () => number = monotonicMs) {}

  /** Returns how many seconds the source has to wait: 0 while it is within its limit. */
  add(address: string): number {
    const [source, now] = [sourceOf(address), this.now()];
    for (const [other, { endsMs }] of this.sources) {
      const crowded = this.sources.size >= MAX_SOURCES && !this.sources.has(source);
      if (endsMs > now && !crowded) break;
      this.sources.delete(other);
    }
    const window = this.sources.get(source) ?? { count: 0, endsMs: now + WINDOW_MS };
    this.sources.set(source, window);
    return ++window.count > FAILURES_ALLOWED ? Math.ceil((window.endsMs - now) / 1000) : 0;
  }
}

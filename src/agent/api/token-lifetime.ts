import { uptime } from 'node:os';
import * as z from 'zod';
import { monotonicMs } from '../core/clock.ts';
import { storedMs } from '../core/state-file.ts';

// Smaller differences are not worth a write to flash.
const STEP_WORTH_SAVING_MS = 60_000;
const USE_WORTH_SAVING_MS = 3_600_000;
const JITTER_MS = 2000;

export interface Clocks {
  bootId: string | null;
  wallMs(): number;
  /** Since the boot, suspend included. Nobody can set it. */
  uptimeMs(): number;
}

export function systemClocks(bootId: string | null): Clocks {
  let [sampledMs, suspendedMs] = [-Infinity, -Infinity];
  const uptimeMs = (): number => {
    const now = monotonicMs();
    // uptime() reads a file, and is only needed to learn how long the board was suspended.
    if (now - sampledMs > 1000) {
      [sampledMs, suspendedMs] = [now, Math.max(suspendedMs, uptime() * 1000 - now)];
    }
    return Math.round(now + suspendedMs);
  };
  return { bootId, wallMs: () => Date.now(), uptimeMs };
}

export const lifetimeSchema = z.object({
  /** By the wall clock. */
  endsAtMs: storedMs,
  leftMs: storedMs,
  madeInBoot: z.string().nullable(),
  savedInBoot: z.string().nullable(),
  /** By the uptime of `savedInBoot`. */
  deadlineMs: storedMs,
});
type Stored = z.output<typeof lifetimeSchema>;

/**
 * In the boot that made it, a token runs on uptime alone, so correcting the clock does not end it.
 * Only the wall clock knows how long the board was off, so in later boots it counts too. Neither
 * ever gives time back.
 */
export class Lifetime {
  private deadlineMs: number;
  private readonly onUptimeAlone: boolean;

  constructor(
    private saved: Stored,
    private readonly clocks: Clocks,
  ) {
    const isThisBoot = (id: string | null): boolean => id !== null && id === clocks.bootId;
    this.onUptimeAlone = isThisBoot(saved.madeInBoot);
    this.deadlineMs = isThisBoot(saved.savedInBoot)
      ? saved.deadlineMs
      : clocks.uptimeMs() + saved.leftMs;
  }

  static begin(seconds: number, clocks: Clocks): Lifetime {
    const leftMs = seconds * 1000;
    const boots = { madeInBoot: clocks.bootId, savedInBoot: clocks.bootId };
    const ends = { endsAtMs: clocks.wallMs() + leftMs, deadlineMs: clocks.uptimeMs() + leftMs };
    return new Lifetime({ leftMs, ...boots, ...ends }, clocks);
  }

  leftMs(): number {
    if (this.saved.leftMs === 0) return 0;
    const now = this.clocks.uptimeMs();
    if (!this.onUptimeAlone) {
      const byWallClock = now + this.saved.endsAtMs - this.clocks.wallMs();
      if (byWallClock < this.deadlineMs - JITTER_MS || byWallClock <= now) {
        this.deadlineMs = Math.min(this.deadlineMs, byWallClock);
      }
    }
    return Math.max(0, this.deadlineMs - now);
  }

  /** By the clock as it is now. */
  endsAt(): string {
    return new Date(this.endsAtMs()).toISOString();
  }

  /** Whether a power cut would lose something that matters. */
  isUnsaved(): boolean {
    const leftMs = this.leftMs();
    if (leftMs === 0) return this.saved.leftMs > 0;
    const stepMs = this.onUptimeAlone ? Math.abs(this.endsAtMs() - this.saved.endsAtMs) : 0;
    return stepMs > STEP_WORTH_SAVING_MS || this.saved.leftMs - leftMs > USE_WORTH_SAVING_MS;
  }

  toStored(): Stored {
    const leftMs = this.leftMs();
    const endsAtMs = this.onUptimeAlone || leftMs === 0 ? this.endsAtMs() : this.saved.endsAtMs;
    const { deadlineMs } = this;
    this.saved = { ...this.saved, endsAtMs, leftMs, deadlineMs, savedInBoot: this.clocks.bootId };
    return this.saved;
  }

  private endsAtMs(): number {
    const { endsAtMs } = this.saved;
    if (this.saved.leftMs === 0) return endsAtMs;
    this.leftMs();
    const now = this.clocks.wallMs() + this.deadlineMs - this.clocks.uptimeMs();
    return Math.abs(now - endsAtMs) > JITTER_MS ? now : endsAtMs;
  }
}

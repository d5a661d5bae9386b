import { join } from 'node:path';
import * as z from 'zod';
import { TaskQueue } from '../../core/async.ts';
import type { Logger } from '../../core/log.ts';
import { StateFile, storedMs } from '../../core/state-file.ts';
import { Rejection } from '../rejection.ts';

const CLOCK_ROUTES = ['/v1/time', '/v1/access'];
const format = { version: 1, schema: z.object({ reachedMs: storedMs }) };

export interface Holder {
  name: string;
  notBeforeMs: number;
  notAfterMs: number;
}

interface Parts {
  stateFolder: string;
  allowRepair: boolean;
  isClockSynchronized: () => Promise<boolean>;
  log: Logger;
}

/** Judges a client certificate's dates on a board whose clock may be the thing that is wrong. */
export class CertificateDates {
  /** The latest date of issue seen. The CA has signed it, so no wrong clock can push it too far. */
  private reachedMs = 0;
  /** Without that date, nothing tells an expired certificate from a wrong clock. */
  private isLost = false;
  private readonly file: StateFile<{ reachedMs: number }>;
  private readonly queue = new TaskQueue();

  constructor(private readonly parts: Parts) {
    this.file = new StateFile(join(parts.stateFolder, 'certificate-dates.json'), format, parts.log);
  }

  async load(): Promise<void> {
    const stored = await this.file.load();
    this.reachedMs = stored?.reachedMs ?? 0;
    this.isLost = !stored && (await this.file.wasLost());
  }

  async assertCurrent(holder: Holder, routePath = ''): Promise<void> {
    const { name, notBeforeMs, notAfterMs } = holder;
    const now = Date.now();
    const iso = (ms: number): string => new Date(ms).toISOString();
    const refuse = (cause: string): Rejection =>
      new Rejection('certificate', name, `The client certificate ${cause}`);
    const expired = `expired at ${iso(notAfterMs)}.`;
    if (notAfterMs < this.reachedMs) throw refuse(expired);
    if (now >= notBeforeMs && now <= notAfterMs) return this.reach(notBeforeMs);

    const clock = `The board's clock says ${iso(now)}`;
    const early = now < notBeforeMs;
    if (!this.parts.allowRepair || this.isLost || (await this.parts.isClockSynchronized())) {
      throw refuse(`${early ? `is not valid before ${iso(notBeforeMs)}.` : expired} ${clock}.`);
    }
    // A board without a clock battery is behind after every power cut.
    if (early || CLOCK_ROUTES.includes(routePath)) return;
    throw refuse(`${expired} ${clock}; if that is wrong, set it with PATCH /v1/time.`);
  }

  private async reach(reachedMs: number): Promise<void> {
    if (reachedMs <= this.reachedMs) return;
    this.reachedMs = reachedMs;
    this.isLost = false;
    await this.queue
      .runAlways(() => this.file.save({ reachedMs }))
      .catch((error: unknown) => {
        this.parts.log.warn({ err: error }, "could not save a client certificate's date");
      });
  }
}

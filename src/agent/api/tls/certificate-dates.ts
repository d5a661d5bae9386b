import { join } from 'node:path';
import type { Logger } from '../../core/log.ts';
import { CredentialError } from '../credential-error.ts';
import { DateLowerBound } from './date-lower-bound.ts';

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

/** Checks a client certificate's dates on a board whose clock may be the thing that is wrong. */
export class CertificateDates {
  private readonly lowerBound: DateLowerBound;

  constructor(private readonly parts: Parts) {
    this.lowerBound = new DateLowerBound(
      join(parts.stateFolder, 'certificate-dates.json'),
      parts.log,
    );
  }

  load(): Promise<void> {
    return this.lowerBound.load();
  }

  async assertCurrent(holder: Holder, forClockRepair: boolean): Promise<void> {
    const { name, notBeforeMs, notAfterMs } = holder;
    const now = Date.now();
    const iso = (ms: number): string => new Date(ms).toISOString();
    const refuse = (cause: string): CredentialError =>
      new CredentialError('certificate', name, `The client certificate ${cause}`);
    const expired = `expired at ${iso(notAfterMs)}.`;
    if (notAfterMs < this.lowerBound.ms) throw refuse(expired);
    if (now >= notBeforeMs && now <= notAfterMs) return this.lowerBound.raiseTo(notBeforeMs);

    const clock = `The board's clock says ${iso(now)}`;
    const early = now < notBeforeMs;
    if (
      !this.parts.allowRepair ||
      this.lowerBound.isLost ||
      (await this.parts.isClockSynchronized())
    ) {
      throw refuse(`${early ? `is not valid before ${iso(notBeforeMs)}.` : expired} ${clock}.`);
    }
    // A board without a clock battery is behind after every power cut.
    if (early || forClockRepair) return;
    throw refuse(`${expired} ${clock}; if that is wrong, set it with PATCH /v1/time.`);
  }
}

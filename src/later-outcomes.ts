import type * as z from 'zod';
import type { Accepted } from './api/dispatcher.ts';
import { type Actor, type AuditTrail, theAgent } from './core/audit.ts';
import { monotonicMs } from './core/clock.ts';
import type { AgentEvent } from './core/events.ts';
import type { Change } from './features/network/change-record.ts';
import { type JobVerb, jobVerbs, type Unit, type unitEvents } from './features/units/schemas.ts';

type JobEnd = z.output<(typeof unitEvents)['unit.job-finished']>;

/** Records what came of unit jobs and network changes after their request was answered. */
export class LaterOutcomes {
  // Both by verb and unit, of which the settings allow only so many.
  private readonly waiting = new Map<string, Actor[]>();
  private readonly lastEnds = new Map<string, { end: JobEnd; atMs: number }>();

  constructor(private readonly audit: AuditTrail) {}

  follow({ actor, operation, reply, receivedMs }: Accepted): void {
    const verb = jobVerbs.find((one) => operation === `${one}Unit`);
    if (verb) this.awaitJob(actor, verb, (reply as Unit).name, receivedMs);
  }

  /** `sinceMs` is when the job was asked for. It may have ended while the reply was being made. */
  awaitJob(by: Actor, verb: JobVerb, name: string, sinceMs: number): void {
    const key = `${verb} ${name}`;
    const last = this.lastEnds.get(key);
    if (last && last.atMs >= sinceMs) this.recordJob(by, last.end);
    else this.waiting.set(key, [...(this.waiting.get(key) ?? []), by]);
  }

  hear({ type, data }: AgentEvent): void {
    if (type === 'unit.job-finished') this.jobEnded(data as JobEnd);
    else if (type.startsWith('network.change.')) this.changeMoved(data as Change);
  }

  stop(): void {
    const detail = 'The agent stopped before the job ended.';
    for (const [what, actors] of this.waiting) {
      for (const by of actors) void this.audit.record(by, { what, outcome: 'unfinished', detail });
    }
    this.waiting.clear();
  }

  private jobEnded(end: JobEnd): void {
    const key = `${end.verb} ${end.name}`;
    this.lastEnds.set(key, { end, atMs: monotonicMs() });
    // systemd merges such jobs into one.
    for (const by of this.waiting.get(key) ?? []) this.recordJob(by, end);
    this.waiting.delete(key);
  }

  private recordJob(by: Actor, { verb, name, detail }: JobEnd): void {
    const what = `${verb} ${name}`;
    void this.audit.record(
      by,
      detail === null
        ? { what, outcome: 'succeeded' }
        : { what, outcome: 'failed', code: 'job_failed', detail },
    );
  }

  private changeMoved({ id, interface: name, state, reason, reasonCode }: Change): void {
    if (state === 'applying' || state === 'pending') return;
    // After the record of the request, if one has ended it.
    setImmediate(() => {
      void this.audit.record(theAgent, {
        what: `network change ${id} on ${name}`,
        outcome: state === 'confirmed' ? 'succeeded' : state,
        code: reasonCode ?? undefined,
        detail: reason ?? undefined,
      });
    });
  }
}

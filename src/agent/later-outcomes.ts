import type * as z from 'zod';
import type { Accepted } from './api/dispatcher.ts';
import { type Actor, type AuditEntry, type AuditTrail, theAgent } from './core/audit.ts';
import { monotonicMs } from './core/clock.ts';
import type { AgentEvent } from './core/events.ts';
import type { Device, pairingEvents } from './features/bluetooth/schemas.ts';
import type { Change } from './features/network/change-record.ts';
import type { Unit, unitEvents } from './features/units/schemas.ts';
import { jobVerbs } from './features/units/settings.ts';

type JobEnd = z.output<(typeof unitEvents)['unit.job-finished']>;
type PairingEnd = z.output<(typeof pairingEvents)['bluetooth.pairing.finished']>;

const ENDS_REMEMBERED = 32;

function pairingOf({ adapter, address }: Pick<Device, 'adapter' | 'address'>): string {
  return `pair ${address} on ${adapter}`;
}

/** Records what came of unit jobs, pairings and network changes after the request was answered. */
export class LaterOutcomes {
  private readonly waiting = new Map<string, Actor[]>();
  private recent: { entry: AuditEntry; atMs: number }[] = [];

  constructor(private readonly audit: AuditTrail) {}

  follow({ actor, operation, reply, receivedMs }: Accepted): void {
    const verb = jobVerbs.find((one) => operation === `${one}Unit`);
    if (verb) this.expect(actor, `${verb} ${(reply as Unit).name}`, receivedMs);
    else if (operation === 'pairDevice') this.expect(actor, pairingOf(reply as Device), receivedMs);
  }

  /** `sinceMs` is when it was asked for. It may have ended while the reply was being made. */
  expect(by: Actor, what: string, sinceMs: number): void {
    const ended = this.recent.findLast(({ entry, atMs }) => entry.what === what && atMs >= sinceMs);
    if (ended) void this.audit.record(by, ended.entry);
    else this.waiting.set(what, [...(this.waiting.get(what) ?? []), by]);
  }

  hear({ type, data }: AgentEvent): void {
    if (type === 'unit.job-finished') {
      const { verb, name, detail } = data as JobEnd;
      this.ended(`${verb} ${name}`, 'job_failed', detail);
    } else if (type === 'bluetooth.pairing.finished') {
      const end = data as PairingEnd;
      this.ended(pairingOf(end), 'pairing_failed', end.detail);
    } else if (type.startsWith('network.change.')) this.changeMoved(data as Change);
  }

  stop(): void {
    const detail = 'The agent stopped before it knew the outcome.';
    for (const what of this.waiting.keys()) this.settle({ what, outcome: 'unfinished', detail });
  }

  private ended(what: string, code: string, detail: string | null): void {
    const entry: AuditEntry =
      detail === null ? { what, outcome: 'succeeded' } : { what, outcome: 'failed', code, detail };
    this.recent = [...this.recent, { entry, atMs: monotonicMs() }].slice(-ENDS_REMEMBERED);
    this.settle(entry);
  }

  /** For all who wait, since systemd merges their jobs into one. */
  private settle(entry: AuditEntry): void {
    for (const by of this.waiting.get(entry.what) ?? []) void this.audit.record(by, entry);
    this.waiting.delete(entry.what);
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

import { messageOf } from '../../common/errors.ts';
import type { Actor, AuditEntry, AuditTrail } from './audit.ts';
import type { ErrorCode } from './errors.ts';
import type { Scope } from './scope.ts';

interface Work {
  by: Actor;
  what: string;
  /** For the record of a failure. */
  code: ErrorCode;
  outcome: Promise<unknown>;
  /** The request's own record comes first. */
  replied?: Promise<void> | undefined;
}

/** Records what comes of work that goes on after its request was answered. */
export function auditOutcome(
  { audit, scope }: { audit: AuditTrail; scope: Scope },
  { by, what, code, outcome, replied }: Work,
): void {
  const detail = 'The agent stopped before it knew the outcome.';
  let entry: AuditEntry = { what, outcome: 'unfinished', detail };
  const record = scope.defer(() => void audit.record(by, entry));
  void outcome
    .then(
      () => (entry = { what, outcome: 'succeeded' }),
      (error: unknown) => (entry = { what, outcome: 'failed', code, detail: messageOf(error) }),
    )
    .then(() => replied)
    .then(record);
}

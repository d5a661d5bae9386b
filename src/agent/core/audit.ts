import * as z from 'zod';
import { AgentError } from './errors.ts';
import { type Caller, roles, authMethods } from './route.ts';

export const outcomes = [
  'succeeded',
  'accepted',
  'failed',
  'refused',
  'rolled-back',
  'unfinished',
] as const;
export const origins = [...authMethods, 'hotkey', 'agent'] as const;

export const actorSchema = z.object({
  who: z.string().nullable().describe("The caller's name or the chord; null for a stranger"),
  via: z.enum(origins).nullable().describe('Null if no credential was shown'),
  role: z.enum(roles).nullable().describe('Null unless a credential was accepted'),
  from: z.string().nullable().describe("The caller's address; null off the network"),
});
export type Actor = z.output<typeof actorSchema>;

/** For what nobody asked for, such as a rollback. */
export const agentActor: Actor = { who: 'board-agent', via: 'agent', role: null, from: null };

export function actorOf(caller: Caller | undefined): Actor {
  if (!caller) return agentActor;
  return { who: caller.name, via: caller.via, role: caller.role, from: caller.from };
}

export interface AuditEntry {
  what: string;
  outcome: (typeof outcomes)[number];
  operation?: string;
  /** A request's body, as `redactSecrets` gives it. */
  request?: unknown;
  status?: number;
  code?: string;
  detail?: string;
  /** It changed nothing, so it is stored as a refusal is: later, and with repeats folded. */
  minor?: boolean;
}

/** Neither call fails or waits long: a broken disk must not stop a repair. */
export interface AuditTrail {
  /** Resolves once a change is on flash. */
  record(actor: Actor, entry: AuditEntry): Promise<void>;
  /** Resolves once every record so far is on flash, refusals too. */
  flush(): Promise<void>;
}

export function failureOf(error: unknown) {
  return error instanceof AgentError
    ? ({ outcome: 'failed', code: error.code, detail: error.message } as const)
    : ({ outcome: 'failed', code: 'internal_error', detail: 'The agent failed.' } as const);
}

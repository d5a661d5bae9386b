import { type Actor, actorOf, type AuditEntry, type AuditTrail } from '../core/audit.ts';
import { AgentError, type ErrorCode, errorKinds } from '../core/errors.ts';
import type { Logger } from '../core/log.ts';
import {
  type Caller,
  type Reply,
  type RequestContext,
  roles,
  type Route,
  type RouteDescription,
} from '../core/route.ts';
import { problemFor } from './problem.ts';

/** A read is recorded only when it is turned away for one of these. */
const denials = new Set<ErrorCode>(['unauthenticated', 'forbidden', 'too_many_requests']);

export interface Attempt {
  method: string;
  /** With its parameters filled in, and without the query. */
  path: string;
  operation: string | undefined;
  actor: Actor;
}

export interface Call extends RequestContext {
  path: string;
  params: unknown;
  query: unknown;
  body: unknown;
}

export function assertRole(caller: Caller | undefined, needed: RouteDescription['role']): void {
  if (needed === 'anyone') return;
  if (!caller) throw new AgentError('unauthenticated', 'This needs a credential.');
  if (roles.indexOf(caller.role) >= roles.indexOf(needed)) return;
  throw new AgentError('forbidden', `This needs the ${needed} role; you have ${caller.role}.`);
}

function attemptAt({ method, operationId }: Route, { path, caller }: Call): Attempt {
  return { method, path, operation: operationId, actor: actorOf(caller) };
}

function entryFor({ method, path, operation }: Attempt) {
  return { what: `${method} ${path}`, operation };
}

/** Only for a query that has passed validation: a careless client puts its token in one. */
function queryText(query: unknown): string {
  const text = new URLSearchParams(query as Record<string, string> | undefined).toString();
  return text && `?${text}`;
}

/** The role check, the running of a route and its audit, for any transport. */
export class Dispatcher {
  private readonly underWay = new Set<Attempt>();

  constructor(
    private readonly audit: AuditTrail,
    private readonly log: Logger,
  ) {}

  /** Settles once the outcome is recorded. `problemFor` turns what it throws into a reply. */
  run(route: Route, call: Call): Promise<Reply<unknown>> {
    return route.method === 'GET' ? this.read(route, call) : this.change(route, call);
  }

  /** A transport calls this for a request that it turns away before `run`. */
  async recordProblem(attempt: Attempt, error: unknown, body?: unknown): Promise<void> {
    const { status, code, detail } = problemFor(error);
    if (code === 'internal_error')
      this.log.error({ err: error }, `${attempt.operation ?? 'a request'} failed`);
    const reads = ['GET', 'HEAD', 'OPTIONS'].includes(attempt.method);
    if (reads && !denials.has(code)) return;
    await this.audit.record(attempt.actor, {
      ...entryFor(attempt),
      request: code === 'invalid_request' ? undefined : body,
      outcome: attempt.actor.role === null ? 'refused' : errorKinds[code].outcome,
      status,
      code,
      detail,
    });
  }

  /** For when the agent ends: a daemon may still carry these out. */
  recordUnfinished(): void {
    for (const attempt of this.underWay) {
      const detail = 'The agent stopped before it knew the outcome.';
      void this.audit.record(attempt.actor, {
        ...entryFor(attempt),
        outcome: 'unfinished',
        detail,
      });
    }
    this.underWay.clear();
  }

  private async read(route: Route, call: Call): Promise<Reply<unknown>> {
    try {
      assertRole(call.caller, route.role);
      return await route.run(call, call);
    } catch (error) {
      await this.recordProblem(attemptAt(route, call), error);
      throw error;
    }
  }

  private async change(route: Route, call: Call): Promise<Reply<unknown>> {
    const { caller, localAddress, query, body } = call;
    const attempt = attemptAt(route, call);
    const { actor } = attempt;
    const operation = route.operationId;
    let recorded = (): void => undefined;
    const onRecord = new Promise<void>((resolve) => (recorded = resolve));
    // A shutdown waits for this. Its caller may leave early, but its record must still come first.
    const replied = onRecord.then(() => call.replied);
    let admitted = false;
    try {
      assertRole(caller, route.role);
      admitted = true;
      this.underWay.add(attempt);
      const reply = await route.run(call, {
        caller,
        localAddress,
        replied,
        callerLeft: call.callerLeft ?? call.replied,
      });
      if (this.underWay.delete(attempt)) {
        const what = `${route.method} ${call.path}${queryText(query)}`;
        const entry = { what, operation, request: body, ...outcomeOf(reply) };
        await this.audit.record(actor, entry);
      }
      return reply;
    } catch (error) {
      this.underWay.delete(attempt);
      await this.recordProblem(attempt, error, admitted ? body : undefined);
      throw error;
    } finally {
      recorded();
    }
  }
}

function outcomeOf({
  status,
  body,
}: Reply<unknown>): Pick<AuditEntry, 'outcome' | 'status' | 'detail'> {
  if (status !== 202) return { outcome: 'succeeded', status };
  // The record of its outcome names the same id.
  const id = (body as { id?: unknown } | undefined)?.id;
  return {
    outcome: 'accepted',
    status,
    detail: typeof id === 'string' ? `Its id is ${id}.` : undefined,
  };
}

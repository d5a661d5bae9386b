import { type Actor, actorOf, type AuditEntry, type AuditTrail } from '../core/audit.ts';
import { AgentError, type ErrorCode, errorKinds } from '../core/errors.ts';
import type { Logger } from '../core/log.ts';
import {
  type Caller,
  Content,
  noFields,
  Reply,
  type RequestContext,
  roles,
  type Route,
  type RouteDescription,
} from '../core/route.ts';
import { usingSecrets } from '../core/secrets-in-use.ts';
import { redactSecrets, secretFields, secretsIn } from '../core/secrets.ts';
import { problemFor } from './problem.ts';

/** A read is recorded only when it is turned away for one of these. */
const accessErrors = new Set<ErrorCode>(['unauthenticated', 'forbidden', 'too_many_requests']);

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

function attemptOf({ method, operationId }: Route, { path, caller }: Call): Attempt {
  return { method, path, operation: operationId, actor: actorOf(caller) };
}

function entryFor({ method, path, operation }: Attempt) {
  return { what: `${method} ${path}`, operation };
}

/** Only for a query that has passed validation: a careless client puts its token in one. */
function queryText(route: Route, { query }: Call): string {
  const redacted = redactSecrets(route.query ?? noFields, query, 'input');
  const text = new URLSearchParams(redacted as Record<string, string> | undefined).toString();
  return text && `?${text}`;
}

/** Nothing for an invalid body, where a secret can be anywhere. A route can fail before it checks. */
function redactBody({ body: schema }: Route, { body }: Call): unknown {
  try {
    schema?.parse(body);
    return schema && redactSecrets(schema, body, 'input');
  } catch {
    return undefined;
  }
}

/** The request's secrets reach no log and no error, and the reply has only those that it hands out. */
async function runRoute(
  route: Route,
  call: Call,
  context: RequestContext,
): Promise<Reply<unknown>> {
  const secrets = [
    ...secretsIn(route.query, call.query, 'input'),
    ...secretsIn(route.body, call.body, 'input'),
  ];
  const reply = await usingSecrets(secrets, () => route.run(call, context));
  const schema = route.alsoResponds?.[reply.status]?.schema ?? route.response;
  if (reply.body instanceof Content || secretFields(schema).length === 0) return reply;
  return new Reply(reply.status, redactSecrets(schema, reply.body, 'reply'));
}

/** The role check, the running of a route and its audit, for any transport. */
export class Dispatcher {
  private readonly inFlight = new Set<Attempt>();

  constructor(
    private readonly audit: AuditTrail,
    private readonly log: Logger,
  ) {}

  /** Settles once the outcome is recorded. `problemFor` turns what it throws into a reply. */
  run(route: Route, call: Call): Promise<Reply<unknown>> {
    return route.method === 'GET' ? this.read(route, call) : this.change(route, call);
  }

  /** A transport calls this for a request that it turns away before `run`. */
  async recordProblem(attempt: Attempt, error: unknown, redactedBody?: unknown): Promise<void> {
    const { status, code, detail } = problemFor(error);
    if (code === 'internal_error')
      this.log.error({ err: error }, `${attempt.operation ?? 'a request'} failed`);
    const reads = ['GET', 'HEAD', 'OPTIONS'].includes(attempt.method);
    if (reads && !accessErrors.has(code)) return;
    await this.audit.record(attempt.actor, {
      ...entryFor(attempt),
      request: code === 'invalid_request' ? undefined : redactedBody,
      outcome: attempt.actor.role === null ? 'refused' : errorKinds[code].outcome,
      status,
      code,
      detail,
    });
  }

  /** For when the agent ends: a daemon may still carry these out. */
  recordUnfinished(): void {
    for (const attempt of this.inFlight) {
      const detail = 'The agent stopped before it knew the outcome.';
      void this.audit.record(attempt.actor, {
        ...entryFor(attempt),
        outcome: 'unfinished',
        detail,
      });
    }
    this.inFlight.clear();
  }

  private async read(route: Route, call: Call): Promise<Reply<unknown>> {
    try {
      assertRole(call.caller, route.role);
      return await runRoute(route, call, call);
    } catch (error) {
      await this.recordProblem(attemptOf(route, call), error);
      throw error;
    }
  }

  private async change(route: Route, call: Call): Promise<Reply<unknown>> {
    const { caller, localAddress } = call;
    const attempt = attemptOf(route, call);
    const { actor, operation } = attempt;
    let recorded = (): void => undefined;
    const onRecord = new Promise<void>((resolve) => (recorded = resolve));
    // A shutdown waits for this. Its caller may leave early, but its record must still come first.
    const replied = onRecord.then(() => call.replied);
    let admitted = false;
    try {
      assertRole(caller, route.role);
      admitted = true;
      this.inFlight.add(attempt);
      const reply = await runRoute(route, call, {
        caller,
        localAddress,
        replied,
        callerLeft: call.callerLeft ?? call.replied,
      });
      if (this.inFlight.delete(attempt)) {
        const what = `${route.method} ${call.path}${queryText(route, call)}`;
        const entry = { what, operation, request: redactBody(route, call), ...outcomeOf(reply) };
        await this.audit.record(actor, entry);
      }
      return reply;
    } catch (error) {
      this.inFlight.delete(attempt);
      await this.recordProblem(attempt, error, admitted ? redactBody(route, call) : undefined);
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

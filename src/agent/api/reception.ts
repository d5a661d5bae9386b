import type { OutgoingHttpHeaders } from 'node:http';
import { TryLater } from '../core/errors.ts';
import type { Caller, Reply, Route } from '../core/route.ts';
import type { AccessControl } from './access.ts';
import { assertRole, type Dispatcher } from './dispatcher.ts';
import type { HttpCall, Served } from './http-call.ts';
import { PROBLEM_TYPE, problemFor } from './problem.ts';
import { MethodNotAllowed, type Router } from './router.ts';

export const COMMON_HEADERS = { 'cache-control': 'no-store', 'x-content-type-options': 'nosniff' };

interface ReceptionParts {
  router: Router<Served>;
  access: AccessControl;
  dispatcher: Dispatcher;
}

export interface JsonReply {
  status: number;
  headers: OutgoingHttpHeaders;
  body: unknown;
}

/** The steps of every HTTP request, whether a plain read or one that fastify takes. */
export class Reception {
  constructor(private readonly parts: ReceptionParts) {}

  locate(call: HttpCall): Promise<void> {
    call.match = this.parts.router.find(call.method, call.url);
    return Promise.resolve();
  }

  /** Throws unless the caller is known and has the route's role. */
  async admit(call: HttpCall): Promise<Caller> {
    const route = call.match?.route;
    const verdict = await this.parts.access.identify(call.request, route?.path);
    if (!verdict.caller) {
      call.stranger = verdict.stranger;
      throw verdict.error;
    }
    assertRole((call.caller = verdict.caller), route?.role ?? 'viewer');
    return verdict.caller;
  }

  /** Throws 404 or 405 if `locate` found none. */
  routeOf({ match, url }: HttpCall): Served {
    if (!match) throw this.parts.router.refusal(url);
    return match.route;
  }

  run(route: Route, call: HttpCall): Promise<Reply<unknown>> {
    call.dispatched = true;
    return this.parts.dispatcher.run(route, call);
  }

  /** The reply to an error, which is recorded unless the dispatcher has done that. */
  refuse(error: unknown, call: HttpCall): JsonReply {
    if (!call.dispatched) void this.parts.dispatcher.recordProblem(call.attempt, error);
    const body = problemFor(error);
    const { status } = body;
    const headers: OutgoingHttpHeaders = {
      ...COMMON_HEADERS,
      'content-type': `${PROBLEM_TYPE}; charset=utf-8`,
    };
    if (status === 401) headers['www-authenticate'] = 'Bearer';
    if (error instanceof MethodNotAllowed) headers.allow = error.allowed;
    if (status === 429) headers['retry-after'] = `${error instanceof TryLater ? error.seconds : 1}`;
    return { status, headers, body };
  }
}

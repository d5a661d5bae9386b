import type { FastifyInstance, FastifyRequest } from 'fastify';
import { type Actor, actorOf } from '../core/audit.ts';
import type { Caller, RouteDescription } from '../core/route.ts';
import type { AccessControl } from './access.ts';
import { assertRole } from './dispatcher.ts';

declare module 'fastify' {
  interface FastifyContextConfig {
    /** Absent when no route matches. */
    route?: Pick<RouteDescription, 'path' | 'role' | 'forClockRepair'> & { operationId?: string };
  }

  interface FastifyRequest {
    /** Absent on an open route. */
    caller: Caller | undefined;
    /** What the audit says of the caller, whether or not its credential was accepted. */
    actor: Actor | undefined;
    /** Throws unless the caller is known, at this moment, and has the route's role. */
    authenticate: (this: FastifyRequest) => Promise<Caller>;
  }
}

/** Holds every request to its route's role. A path without a route needs a viewer. */
export function addAuthentication(app: FastifyInstance, access: AccessControl): void {
  app.decorateRequest('caller', undefined);
  app.decorateRequest('actor', undefined);
  app.decorateRequest('authenticate', async function (this: FastifyRequest) {
    const { route } = this.routeOptions.config;
    const result = await access.identify(this.raw, route);
    this.caller = result.caller;
    this.actor = result.caller ? actorOf(result.caller) : result.actor;
    if (!result.caller) throw result.error;
    assertRole(result.caller, route?.role ?? 'viewer');
    return result.caller;
  });

  // Before the body is read, so that only a known caller can make the agent parse one.
  app.addHook('onRequest', async (request) => {
    if (request.routeOptions.config.route?.role !== 'anyone') await request.authenticate();
  });

  // A body can be held back until after its token has ended.
  app.addHook('preHandler', async (request) => {
    const isRevocable = request.caller?.via === 'token' || request.caller?.via === 'session';
    if (isRevocable && !['GET', 'HEAD'].includes(request.method)) await request.authenticate();
  });
}

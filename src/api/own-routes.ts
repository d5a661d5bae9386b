import * as z from 'zod';
import { lazily } from '../core/async.ts';
import { AgentError } from '../core/errors.ts';
import type { EventSchemas } from '../core/events.ts';
import { roles, route, type Route, ways } from '../core/route.ts';
import { timestamp } from '../core/validation.ts';
import { eventStreamRoute } from './event-stream.ts';
import { describeApi } from './openapi.ts';

const httpsSchema = z.object({
  port: z.int(),
  fingerprintSha256: z.string().describe("Of the board's certificate in DER, as lower-case hex"),
});

export function accessRoute(https: () => z.output<typeof httpsSchema> | null): Route {
  return route({
    method: 'GET',
    path: '/v1/access',
    role: 'viewer',
    operationId: 'getAccess',
    summary: 'Who the caller is, and how the board is reached over HTTPS',
    response: z
      .object({
        name: z.string(),
        role: z.enum(roles),
        via: z.enum(ways),
        expiresAt: timestamp.nullable().describe("When the caller's credential ends"),
        https: httpsSchema.nullable().describe('Null unless HTTPS is listening'),
      })
      .meta({ id: 'Access' }),
    handle(_, { caller }) {
      if (!caller) throw new AgentError('unauthenticated', 'Nobody is calling.');
      const { name, role, via, expiresAt } = caller;
      return { name, role, via, expiresAt, https: https() };
    },
  });
}

/** The routes, with /healthz and the description of them all. */
export function withDescription(routes: Route[], events: EventSchemas): Route[] {
  const describe = lazily(() => describeApi([...all, eventStreamRoute], events));
  const all: Route[] = [
    route({
      method: 'GET',
      path: '/healthz',
      role: 'anyone',
      operationId: 'getHealth',
      summary: 'Answers while the agent is alive',
      response: z.object({ status: z.literal('ok') }),
      handle: () => ({ status: 'ok' as const }),
    }),
    route({
      method: 'GET',
      path: '/v1/openapi.json',
      role: 'viewer',
      operationId: 'getOpenApi',
      summary: 'This description',
      response: z.record(z.string(), z.unknown()),
      handle: describe,
    }),
    ...routes,
  ];
  return all;
}

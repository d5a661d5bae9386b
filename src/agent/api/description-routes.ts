import * as z from 'zod';
import { lazily } from '../core/async.ts';
import type { EventSchemas } from '../core/events.ts';
import { route, type Route } from '../core/route.ts';
import { eventStreamRoute } from './event-stream.ts';
import { describeApi } from './openapi.ts';

/** The routes, with /healthz and the description of them all. */
export function withHealthAndOpenApi(routes: Route[], events: EventSchemas): Route[] {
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

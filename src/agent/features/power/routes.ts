import { actorOf } from '../../core/audit.ts';
import { route, type Route } from '../../core/route.ts';
import type { Power } from './power.ts';
import { powerActions, powerSchema, scheduledSchema, shutdownRequest } from './schemas.ts';

export function powerRoutes(power: Power): Route[] {
  return [
    route({
      method: 'GET',
      path: '/v1/power',
      role: 'viewer',
      operationId: 'getPower',
      summary: 'The scheduled shutdown, and what inhibits one',
      response: powerSchema,
      handle: () => power.read(),
    }),
    ...powerActions.map((action) =>
      route({
        method: 'POST',
        path: `/v1/power/${action}`,
        role: 'operator',
        operationId: action,
        summary: `An orderly ${action}, now or after a delay`,
        body: shutdownRequest,
        status: 202,
        response: scheduledSchema,
        handle: ({ body }, { caller, replied, callerLeft }) =>
          power.request(action, body.delaySeconds, { by: actorOf(caller), replied, callerLeft }),
      }),
    ),
    route({
      method: 'DELETE',
      path: '/v1/power/scheduled',
      role: 'operator',
      operationId: 'cancelShutdown',
      summary: 'Cancel the scheduled shutdown, if there is one',
      response: powerSchema,
      handle: (_, { callerLeft }) => power.cancel(callerLeft).then(() => power.read()),
    }),
  ];
}

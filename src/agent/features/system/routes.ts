import { route, type Route } from '../../core/route.ts';
import { systemPatch, systemSchema } from './schemas.ts';
import type { System } from './system.ts';

export function systemRoutes(system: System): Route[] {
  return [
    route({
      method: 'GET',
      path: '/v1/system',
      role: 'viewer',
      operationId: 'getSystem',
      summary: "The board's names and facts",
      response: systemSchema,
      handle: () => system.read(),
    }),
    route({
      method: 'PATCH',
      path: '/v1/system',
      role: 'admin',
      operationId: 'updateSystem',
      summary: 'Set the host name or the pretty host name',
      body: systemPatch,
      response: systemSchema,
      handle: ({ body }, { callerLeft }) => system.update(body, callerLeft),
    }),
  ];
}

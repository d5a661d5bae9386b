import * as z from 'zod';
import { Reply, route, type Route } from '../../core/route.ts';
import { listOf } from '../../core/validation.ts';
import { jobRequest, unitFilter, unitSchema, unitSummarySchema } from './schemas.ts';
import { jobVerbs, unitName } from './settings.ts';
import type { Units } from './units.ts';

const params = z.object({ name: unitName });
const control = { method: 'POST', role: 'operator', params, response: unitSchema } as const;

export function unitRoutes(units: Units): Route[] {
  return [
    route({
      method: 'GET',
      path: '/v1/units',
      role: 'viewer',
      operationId: 'listUnits',
      summary: 'List the loaded units and the managed ones',
      query: unitFilter,
      response: listOf(unitSummarySchema),
      handle: async ({ query }) => ({ items: await units.catalogue.list(query) }),
    }),
    route({
      method: 'GET',
      path: '/v1/units/{name}',
      role: 'viewer',
      operationId: 'getUnit',
      summary: 'Inspect a unit',
      params,
      response: unitSchema,
      handle: (input) => units.remembered.read(input.params.name),
    }),
    ...jobVerbs.map((verb) =>
      route({
        ...control,
        path: `/v1/units/{name}/${verb}`,
        operationId: `${verb}Unit`,
        summary: `Run a ${verb} job on a managed unit and wait for its outcome`,
        body: jobRequest,
        alsoResponds: {
          202: { description: 'Still running; unit.job-finished will follow', schema: unitSchema },
        },
        async handle(input) {
          const job = await units.runJob(input.params.name, verb, input.body.waitSeconds);
          return job.finished ? job.unit : new Reply(202, job.unit);
        },
      }),
    ),
    route({
      ...control,
      path: '/v1/units/{name}/reset-failed',
      operationId: 'resetFailedUnit',
      summary: "Clear a managed unit's failed state",
      handle: (input) => units.resetFailed(input.params.name),
    }),
    ...(['enable', 'disable'] as const).map((verb) =>
      route({
        ...control,
        path: `/v1/units/{name}/${verb}`,
        operationId: `${verb}Unit`,
        summary: `Make a managed unit ${verb}d at boot; nothing starts or stops now`,
        handle: (input) => units.setEnabled(input.params.name, verb === 'enable'),
      }),
    ),
  ];
}

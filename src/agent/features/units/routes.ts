import * as z from 'zod';
import { actorOf } from '../../core/audit.ts';
import { Reply, route, type Route } from '../../core/route.ts';
import { unitName } from '../../core/unit-names.ts';
import { listOf } from '../../core/validation.ts';
import { jobRequest, jobVerbs, unitFilter, unitSchema, unitSummarySchema } from './schemas.ts';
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
      handle: async ({ query }) => ({ items: await units.reader.list(query) }),
    }),
    route({
      method: 'GET',
      path: '/v1/units/{name}',
      role: 'viewer',
      operationId: 'getUnit',
      summary: 'Inspect a unit',
      params,
      response: unitSchema,
      inBundle: {
        list: '/v1/units',
        params: ({ name, manageable, activeState }) =>
          (manageable === true || activeState === 'failed') && { name },
      },
      handle: (input) => units.reader.read(input.params.name),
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
        async handle(input, { caller, replied }) {
          const job = await units.runJob(input.params.name, verb, input.body.waitSeconds);
          if (job.finished) return job.unit;
          job.auditEnd(actorOf(caller), replied);
          return new Reply(202, job.unit);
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

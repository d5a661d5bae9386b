import * as z from 'zod';
import { Polkit1 } from '../../bus/polkit1.ts';
import { Systemd1 } from '../../bus/systemd1.ts';
import { type Actor, actorOf } from '../../core/audit.ts';
import { Reply, route } from '../../core/route.ts';
import { unitName } from '../../core/unit-names.ts';
import { listOf } from '../../core/validation.ts';
import type { Feature, FeatureContext } from '../../registry/feature.ts';
import { checkUnits } from './checks.ts';
import { FailedUnitList } from './failed-units.ts';
import { unitMetrics } from './metrics.ts';
import {
  jobRequest,
  jobVerbs,
  type unitEvents,
  unitFilter,
  unitSchema,
  unitSummarySchema,
} from './schemas.ts';
import type { UnitsSettings } from './settings.ts';
import { Units } from './units.ts';
import { watchUnits } from './watcher.ts';

const RESTART_WAIT_SECONDS = 120;

const params = z.object({ name: unitName });
const control = { method: 'POST', role: 'operator', params, response: unitSchema } as const;

export function createFeature(
  context: FeatureContext<typeof unitEvents, { units: UnitsSettings }>,
) {
  const { manage } = context.settings.units;
  const systemd1 = new Systemd1(context.bus);
  const polkit1 = new Polkit1(context.bus);
  const units = new Units(context, systemd1, manage);
  const failedUnits = new FailedUnitList(context, systemd1);
  return {
    routes: [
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
            202: {
              description: 'Still running; unit.job-finished will follow',
              schema: unitSchema,
            },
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
    ],
    start() {
      units.reader.fileStates.start();
      watchUnits(context, systemd1, failedUnits);
    },
    port: {
      async restart(name: string, by: Actor) {
        (await units.runJob(name, 'restart', RESTART_WAIT_SECONDS)).auditEnd(by);
      },
    },
    async assertUsable() {
      await systemd1.ping();
      await polkit1.assertAuthorized();
      await context.helper.assertReachable();
    },
    daemonChecks: { units: checkUnits(manage) },
    metrics: unitMetrics(systemd1, manage),
    failedUnits,
  } satisfies Feature;
}

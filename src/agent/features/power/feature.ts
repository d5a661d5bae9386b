import { Polkit1 } from '../../bus/polkit1.ts';
import { Systemd1 } from '../../bus/systemd1.ts';
import { type Actor, actorOf } from '../../core/audit.ts';
import { hasCode } from '../../core/errors.ts';
import { route } from '../../core/route.ts';
import { installSystemdPart, isReachable, ok, warning } from '../../registry/checks.ts';
import type { Feature, FeatureContext } from '../../registry/feature.ts';
import { metric } from '../../registry/metrics.ts';
import { Login1 } from './login1.ts';
import { Power } from './power.ts';
import {
  type PowerAction,
  powerActions,
  type powerEvents,
  powerSchema,
  scheduledSchema,
  shutdownRequest,
} from './schemas.ts';

export function createFeature(context: FeatureContext<typeof powerEvents>) {
  const { bus } = context;
  const login1 = new Login1(bus);
  const daemons = { login1, systemd1: new Systemd1(bus), polkit1: new Polkit1(bus) };
  const power = new Power(context, daemons);
  const check = async () => {
    if (await isReachable(login1)) return [ok('systemd-logind answers.')];
    const detail =
      "systemd-logind is missing. Shutdowns go through systemd's targets, and know no inhibitors.";
    return [warning(detail, installSystemdPart('logind'))];
  };
  return {
    routes: [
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
    ],
    start: () => power.start(),
    stop: power.stop.bind(power),
    port: {
      shutDown: (action: PowerAction, by: Actor) => power.request(action, 0, { by }),
      // Without polkit support, systemd's daemons refuse even the question.
      systemdUsesPolkit: () =>
        login1.can('Reboot').then(
          () => true,
          (error: unknown) => !hasCode(error, 'agent_not_authorized'),
        ),
    },
    assertUsable: () => power.assertUsable(),
    daemonChecks: { power: check },
    async metrics() {
      const { scheduled } = await power.read();
      return [metric('board_shutdown_scheduled', 'Whether a shutdown is due.', scheduled !== null)];
    },
  } satisfies Feature;
}

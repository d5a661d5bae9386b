import { Polkit1 } from '../../bus/polkit1.ts';
import { Systemd1 } from '../../bus/systemd1.ts';
import type { Actor } from '../../core/audit.ts';
import { hasCode } from '../../core/errors.ts';
import { installSystemdPart, isReachable, ok, warning } from '../../registry/checks.ts';
import type { Feature, FeatureContext } from '../../registry/feature.ts';
import { metric } from '../../registry/metrics.ts';
import { Login1 } from './login1.ts';
import { Power } from './power.ts';
import { powerRoutes } from './routes.ts';
import type { PowerAction, powerEvents } from './schemas.ts';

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
    routes: powerRoutes(power),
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

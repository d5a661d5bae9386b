import { Polkit1 } from '../../bus/polkit1.ts';
import { fault, installSystemdPart, isReachable, ok } from '../../registry/checks.ts';
import type { Feature, FeatureContext } from '../../registry/feature.ts';
import { Hostname1 } from './hostname1.ts';
import { systemRoutes } from './routes.ts';
import type { systemEvents } from './schemas.ts';
import { System } from './system.ts';

export function createFeature(context: FeatureContext<typeof systemEvents>): Feature {
  const hostname1 = new Hostname1(context.bus);
  const system = new System(context, { hostname1, polkit1: new Polkit1(context.bus) });
  const check = async () => {
    if (await isReachable(hostname1)) return [ok('systemd-hostnamed answers.')];
    const detail = 'systemd-hostnamed is missing, so the host name cannot be set.';
    return [fault(detail, installSystemdPart('hostnamed'))];
  };
  return {
    routes: systemRoutes(system),
    start: system.start.bind(system),
    assertUsable: () => system.assertUsable(),
    daemonChecks: { system: check },
  };
}

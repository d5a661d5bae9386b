import { Polkit1 } from '../../bus/polkit1.ts';
import { route } from '../../core/route.ts';
import { fault, installSystemdPart, isReachable, ok } from '../../registry/checks.ts';
import type { Feature, FeatureContext } from '../../registry/feature.ts';
import { Hostname1 } from './hostname1.ts';
import { type systemEvents, systemPatch, systemSchema } from './schemas.ts';
import { System } from './system.ts';

export function createFeature(context: FeatureContext<typeof systemEvents>): Feature {
  const hostname1 = new Hostname1(context.bus);
  const polkit1 = new Polkit1(context.bus);
  const system = new System(context, hostname1);
  const check = async () => {
    if (await isReachable(hostname1)) return [ok('systemd-hostnamed answers.')];
    const detail = 'systemd-hostnamed is missing, so the host name cannot be set.';
    return [fault(detail, installSystemdPart('hostnamed'))];
  };
  return {
    routes: [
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
    ],
    start: system.start.bind(system),
    async assertUsable() {
      await hostname1.names();
      await polkit1.assertAuthorized('org.freedesktop.hostname1.set-static-hostname');
    },
    daemonChecks: { system: check },
  };
}

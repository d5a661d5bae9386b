import { Polkit1 } from '../../bus/polkit1.ts';
import { Systemd1 } from '../../bus/systemd1.ts';
import type { Actor } from '../../core/audit.ts';
import type { Feature, FeatureContext } from '../../registry/feature.ts';
import { checkUnits } from './checks.ts';
import { FailedUnitList } from './failed-units.ts';
import { unitMetrics } from './metrics.ts';
import { unitRoutes } from './routes.ts';
import type { unitEvents } from './schemas.ts';
import type { UnitsSettings } from './settings.ts';
import { Units } from './units.ts';
import { watchUnits } from './watcher.ts';

const RESTART_WAIT_SECONDS = 120;

export function createFeature(
  context: FeatureContext<typeof unitEvents, { units: UnitsSettings }>,
) {
  const { manage } = context.settings.units;
  const systemd1 = new Systemd1(context.bus);
  const units = new Units(context, { systemd1, polkit1: new Polkit1(context.bus) }, manage);
  const failedUnits = new FailedUnitList(context, systemd1);
  return {
    routes: unitRoutes(units),
    start() {
      units.reader.fileStates.start();
      watchUnits(context, systemd1, failedUnits);
    },
    port: {
      async restart(name: string, by: Actor) {
        (await units.runJob(name, 'restart', RESTART_WAIT_SECONDS)).auditEnd(by);
      },
    },
    assertUsable: () => units.assertUsable(),
    daemonChecks: { units: checkUnits(manage) },
    metrics: unitMetrics(systemd1, manage),
    failedUnits,
  } satisfies Feature;
}

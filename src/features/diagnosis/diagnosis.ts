import type { Bus } from '../../bus/bus.ts';
import type { Feature, FeatureContext } from '../../core/feature.ts';
import type { Route } from '../../core/route.ts';
import type { SharedDaemons } from '../../daemons/shared.ts';

interface Parts {
  bus: Bus;
  daemons: SharedDaemons;
  settings: object;
  /** Every feature's routes, through which their state is read. */
  routes: () => Route[];
}

export class Diagnosis implements Feature {
  constructor(
    readonly context: FeatureContext,
    readonly parts: Parts,
  ) {}

  start(): void {
    return undefined;
  }

  assertUsable(): Promise<void> {
    return Promise.resolve();
  }

  routes(): Route[] {
    return [];
  }
}

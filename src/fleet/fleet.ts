import type { Dispatcher } from '../api/dispatcher.ts';
import { AgentError } from '../core/errors.ts';
import type { Feature, FeatureContext } from '../core/feature.ts';
import type { Route } from '../core/route.ts';
import type { FleetSettings } from './settings.ts';

export interface FleetParts {
  settings: FleetSettings | undefined;
  api: () => { dispatcher: Dispatcher; served: Route[] };
  isClockSynchronized: () => Promise<boolean>;
}

/** All of the fleet link that is loaded while it is off. */
export class Fleet implements Feature {
  constructor(
    readonly context: FeatureContext,
    readonly parts: FleetParts,
  ) {}

  routes(): Route[] {
    return [];
  }

  /** Returns at once, whatever becomes of the connection. */
  start(): void {
    return undefined;
  }

  stop(): Promise<void> {
    return Promise.resolve();
  }

  assertUsable(): Promise<void> {
    return Promise.reject(new AgentError('unsupported', 'The fleet link is not built yet.'));
  }
}

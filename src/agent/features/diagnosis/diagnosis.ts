import type { Feature, FeatureContext } from '../../core/feature.ts';
import type { Route } from '../../core/route.ts';
import { SupportBundle } from '../support/bundle.ts';
import { type DoctorParts, doctorRoute } from '../doctor/routes.ts';
import type { Explorer } from '../explorer/explorer.ts';
import { explorerRoutes } from '../explorer/routes.ts';
import { Journal } from '../logs/journal.ts';
import { journalRoutes } from '../logs/routes.ts';
import { Metrics } from '../metrics/metrics.ts';
import { reportRoutes } from './routes.ts';
import { StateReader } from '../../core/state-reader.ts';

/** It only ever answers requests, and each part reports its own obstacles. */
export class Diagnosis implements Feature {
  private explorer: Promise<Explorer> | undefined;

  constructor(
    readonly context: FeatureContext,
    readonly parts: DoctorParts,
  ) {}

  start(): void {
    return undefined;
  }

  assertUsable(): Promise<void> {
    return Promise.resolve();
  }

  routes(): Route[] {
    const { platform } = this.context;
    const { settings, routes } = this.parts;
    const state = new StateReader(routes);
    const journal = new Journal(platform);
    const metrics = new Metrics(this.context, this.parts, state);
    return [
      doctorRoute(this.context, this.parts, state),
      ...journalRoutes(journal),
      ...reportRoutes(metrics, new SupportBundle({ platform, settings, state, journal, metrics })),
      ...explorerRoutes(() => this.loadExplorer()),
    ];
  }

  private loadExplorer(): Promise<Explorer> {
    return (this.explorer ??= import('../explorer/explorer.ts').then(
      (loaded) => new loaded.Explorer(this.context.platform.busAddress),
    ));
  }
}

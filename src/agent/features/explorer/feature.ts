import { lazily } from '../../core/async.ts';
import type { Feature, FeatureContext } from '../../registry/feature.ts';
import { explorerRoutes } from './routes.ts';

export function createFeature({ platform }: FeatureContext): Feature {
  const load = async () => new (await import('./explorer.ts')).Explorer(platform.busAddress);
  return { routes: explorerRoutes(lazily(load)) };
}

import { Readable } from 'node:stream';
import * as z from 'zod';
import { Content, route } from '../../core/route.ts';
import type { Feature, FeatureContext } from '../../registry/feature.ts';
import { Metrics } from './metrics.ts';

export function createFeature(context: FeatureContext): Feature {
  const metrics = new Metrics(context);
  return {
    routes: [
      route({
        method: 'GET',
        path: '/v1/metrics',
        role: 'viewer',
        operationId: 'getMetrics',
        summary: "The board's and the agent's metrics, for Prometheus",
        response: z.string(),
        produces: 'text/plain; version=0.0.4; charset=utf-8',
        async handle() {
          const text = await metrics.scrape();
          return new Content(() => Readable.from(text));
        },
      }),
    ],
    supportFiles: { 'metrics.txt': () => metrics.scrape() },
  };
}

import { Readable } from 'node:stream';
import * as z from 'zod';
import { Content, route, type Route } from '../../core/route.ts';
import type { SupportBundle } from '../support/bundle.ts';
import type { Metrics } from '../metrics/metrics.ts';

export function reportRoutes(metrics: Metrics, bundle: SupportBundle): Route[] {
  return [
    route({
      method: 'GET',
      path: '/v1/metrics',
      role: 'viewer',
      operationId: 'getMetrics',
      summary: "The board's and the agent's metrics, for Prometheus",
      response: z.string(),
      produces: 'text/plain; version=0.0.4; charset=utf-8',
      async handle(_, request) {
        const text = await metrics.scrape(request);
        return new Content(() => Readable.from(text));
      },
    }),
    route({
      method: 'GET',
      path: '/v1/support-bundle',
      role: 'admin',
      operationId: 'getSupportBundle',
      summary: "A tar.gz of the state, doctor's findings, the settings and recent logs",
      response: z.string().meta({ format: 'binary' }),
      produces: 'application/gzip',
      handle: (_, request) => bundle.create(request),
    }),
  ];
}

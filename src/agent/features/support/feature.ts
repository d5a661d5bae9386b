import * as z from 'zod';
import { route } from '../../core/route.ts';
import type { Feature, FeatureContext } from '../../registry/feature.ts';
import { SupportBundle } from './bundle.ts';

export function createFeature(context: FeatureContext): Feature {
  const bundle = new SupportBundle(context);
  return {
    routes: [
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
    ],
  };
}

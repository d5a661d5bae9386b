import { defineFeature } from '../../registry/feature.ts';

export const metrics = defineFeature({
  name: 'metrics',
  capability: 'diagnosis',
  load: async (context) => (await import('./feature.ts')).createFeature(context),
});

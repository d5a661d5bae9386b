import { defineFeature } from '../../registry/feature.ts';

export const support = defineFeature({
  name: 'support',
  capability: 'diagnosis',
  load: async (context) => (await import('./feature.ts')).createFeature(context),
});

import { defineFeature } from '../../registry/feature.ts';

export const logs = defineFeature({
  name: 'logs',
  capability: 'diagnosis',
  load: async (context) => (await import('./feature.ts')).createFeature(context),
});

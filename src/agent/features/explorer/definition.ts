import { defineFeature } from '../../registry/feature.ts';

export const explorer = defineFeature({
  name: 'explorer',
  capability: 'diagnosis',
  load: async (context) => (await import('./feature.ts')).createFeature(context),
});

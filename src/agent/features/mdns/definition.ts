import * as z from 'zod';
import { defineFeature } from '../../registry/feature.ts';

export const mdns = defineFeature({
  name: 'mdns',
  capability: null,
  settings: { mdns: z.strictObject({ announce: z.boolean().default(true) }).prefault({}) },
  isOn: (settings) => settings.mdns.announce,
  load: async (context) => (await import('./feature.ts')).createFeature(context),
});

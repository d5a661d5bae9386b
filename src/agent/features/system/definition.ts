import { defineFeature } from '../../registry/feature.ts';
import { systemEvents } from './schemas.ts';

export const system = defineFeature({
  name: 'system',
  events: systemEvents,
  grants: { polkit: ['org.freedesktop.hostname1.set-static-hostname'] },
  load: async (context) => (await import('./feature.ts')).createFeature(context),
  loadRoot: () => import('./privileged.ts'),
});

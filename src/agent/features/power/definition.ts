import { defineFeature } from '../../registry/feature.ts';
import { powerEvents } from './schemas.ts';

export const power = defineFeature({
  name: 'power',
  events: powerEvents,
  fleetEvents: ['power'],
  needs: ['org.freedesktop.systemd1', 'org.freedesktop.login1'],
  grants: {
    polkit: [
      // To cancel one that the shutdown command scheduled.
      'org.freedesktop.login1.halt',
      'org.freedesktop.login1.power-off',
      'org.freedesktop.login1.power-off-multiple-sessions',
      'org.freedesktop.login1.reboot',
      'org.freedesktop.login1.reboot-multiple-sessions',
    ],
  },
  load: async (context) => (await import('./feature.ts')).createFeature(context),
});

import { defineFeature } from '../../registry/feature.ts';
import { unitEvents } from './schemas.ts';
import { unitsSettings } from './settings.ts';

export const units = defineFeature({
  name: 'units',
  settings: { units: unitsSettings.prefault({}) },
  events: unitEvents,
  needs: ['org.freedesktop.systemd1'],
  // The rules grant it only for the units in units.manage.
  grants: { polkit: ['org.freedesktop.systemd1.manage-units'] },
  load: async (context) => (await import('./feature.ts')).createFeature(context),
  loadRoot: () => import('./privileged.ts'),
});

import { type ErrorKind, refusal } from '../../core/errors.ts';
import { defineFeature } from '../../registry/feature.ts';
import { timeEvents } from './schemas.ts';

const errors = { ntp_active: refusal(409) };

declare module '../../core/errors.ts' {
  interface ErrorTable extends Record<keyof typeof errors, ErrorKind> {}
}

export const time = defineFeature({
  name: 'time',
  events: timeEvents,
  errors,
  grants: {
    polkit: [
      'org.freedesktop.timedate1.set-local-rtc',
      'org.freedesktop.timedate1.set-ntp',
      'org.freedesktop.timedate1.set-time',
      'org.freedesktop.timedate1.set-timezone',
    ],
  },
  load: async (context) => (await import('./feature.ts')).createFeature(context),
  loadRoot: () => import('./privileged.ts'),
});

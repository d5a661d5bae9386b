import { type ErrorKind, failure } from '../../core/errors.ts';
import { defineFeature } from '../../registry/feature.ts';
import { bluetoothEvents } from './schemas.ts';

const errors = { connection_failed: failure(409), pairing_failed: failure(409) };

declare module '../../core/errors.ts' {
  interface ErrorTable extends Record<keyof typeof errors, ErrorKind> {}
}

export const bluetooth = defineFeature({
  name: 'bluetooth',
  events: bluetoothEvents,
  errors,
  needs: ['org.bluez'],
  load: async (context) => (await import('./feature.ts')).createFeature(context),
  loadRoot: () => import('./privileged.ts'),
});

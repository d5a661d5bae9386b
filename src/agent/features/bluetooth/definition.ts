import { failure } from '../../core/errors.ts';
import { defineFeature } from '../../registry/feature.ts';
import { bluetoothEvents } from './schemas.ts';

const errors = { connection_failed: failure(409), pairing_failed: failure(409) };

type Errors = typeof errors;

declare module '../../core/errors.ts' {
  interface ErrorTable extends Errors {}
}

export const bluetooth = defineFeature({
  name: 'bluetooth',
  events: bluetoothEvents,
  errors,
  needs: ['org.bluez'],
  load: async (context) => (await import('./feature.ts')).createFeature(context),
  loadRoot: () => import('./privileged.ts'),
});

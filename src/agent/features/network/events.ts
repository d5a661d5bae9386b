import { changeSchema } from './changes/schemas.ts';
import { interfaceSchema } from './interfaces/schemas.ts';

export const networkEvents = {
  'network.change.applying': changeSchema,
  'network.change.pending': changeSchema,
  'network.change.confirmed': changeSchema,
  'network.change.rolled-back': changeSchema,
  'network.change.failed': changeSchema,
  'network.interface.changed': interfaceSchema.describe('Also when it first appears'),
  'network.interface.removed': interfaceSchema.pick({ name: true }),
};

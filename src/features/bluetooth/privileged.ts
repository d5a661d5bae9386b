import { join } from 'node:path';
import * as z from 'zod';
import { implement, type OperationHandler } from '../../core/privileged.ts';
import { writeSoftBlock } from '../../core/rfkill.ts';
import { adapterId } from './schemas.ts';

export const setAdapterBlocked = {
  name: 'bluetooth.set-blocked',
  args: z.strictObject({ id: adapterId, blocked: z.boolean() }),
};

export function adapterFolder(root: string, id: string): string {
  return join(root, '/sys/class/bluetooth', id);
}

export function bluetoothOperations(root: string): OperationHandler[] {
  return [
    implement(setAdapterBlocked, ({ id, blocked }) =>
      writeSoftBlock(adapterFolder(root, id), blocked),
    ),
  ];
}

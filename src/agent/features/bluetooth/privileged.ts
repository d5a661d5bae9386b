import { join } from 'node:path';
import * as z from 'zod';
import { syncTree } from '../../core/files.ts';
import { implement } from '../../core/privileged.ts';
import type { RootContext, RootFeature } from '../../registry/feature.ts';
import { writeSoftBlock } from '../../core/rfkill.ts';
import { adapterId } from './schemas.ts';

export const BLUEZ_STORAGE = '/var/lib/bluetooth';

/** bluetoothd answers before its files are on flash, and only root can open them. */
export const syncBluezStorage = { name: 'bluetooth.sync', args: z.strictObject({}) };

export const setAdapterBlocked = {
  name: 'bluetooth.set-blocked',
  args: z.strictObject({ id: adapterId, blocked: z.boolean() }),
};

export function adapterFolder(root: string, id: string): string {
  return join(root, '/sys/class/bluetooth', id);
}

export function createRootFeature({ platform: { root } }: RootContext): RootFeature {
  const operations = [
    implement(setAdapterBlocked, ({ id, blocked }) =>
      writeSoftBlock(adapterFolder(root, id), blocked),
    ),
    implement(syncBluezStorage, () => syncTree(join(root, BLUEZ_STORAGE))),
  ];
  return { operations };
}

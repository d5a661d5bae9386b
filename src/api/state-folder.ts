import { join, relative } from 'node:path';
import type { Platform } from '../core/platform.ts';
import { assertStorable } from '../core/storage.ts';

export function assertStateStorable({ root, stateFolder }: Platform, what: string): Promise<void> {
  return assertStorable(root, join('/', relative(root, stateFolder)), what);
}

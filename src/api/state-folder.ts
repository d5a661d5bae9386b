import type { Platform } from '../core/platform.ts';
import { assertStorable, stateFolderOf } from '../core/storage.ts';

export function assertStateStorable(platform: Platform, what: string): Promise<void> {
  return assertStorable(platform.root, stateFolderOf(platform), what);
}

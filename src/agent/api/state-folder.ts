import { within } from '../core/async.ts';
import { AgentError } from '../core/errors.ts';
import type { Platform } from '../core/platform.ts';
import { assertStorable, stateFolderOf } from '../core/storage.ts';

export function assertStateStorable(platform: Platform, what: string): Promise<void> {
  return assertStorable(platform.root, stateFolderOf(platform), what);
}

const DISK_DEADLINE_MS = 15_000;

/** A write cannot be called off, but its caller need not wait for ever. */
export async function withDiskDeadline<Value>(storing: Promise<Value>): Promise<Value> {
  const result = await within(
    DISK_DEADLINE_MS,
    storing.then((value) => ({ value })),
  );
  if (result) return result.value;
  const detail = `The disk did not answer within ${DISK_DEADLINE_MS / 1000} s. It may still store the change.`;
  throw new AgentError('timeout', detail);
}

import { waitUntil } from '../../../core/async.ts';
import type { Unsubscribe } from '../../../core/listeners.ts';
import { AgentError } from '../../../core/errors.ts';

const SCAN_DEADLINE_MS = 30_000;
const RETRY_MS = 1000;
/** Managers remember an access point for minutes after it has gone. */
export const FRESH_SECONDS = 30;

/** A busy radio refuses a scan, so `advance` is called again until it says that one has ended. */
export async function untilScanned(
  name: string,
  advance: () => Promise<boolean>,
  wakeOn?: (wake: () => void) => Unsubscribe,
): Promise<void> {
  if (await waitUntil(advance, { timeoutMs: SCAN_DEADLINE_MS, recheckMs: RETRY_MS, wakeOn }))
    return;
  throw new AgentError('timeout', `The scan on ${name} did not finish.`);
}

import { waitUntil } from '../../../../core/async.ts';
import { Listeners } from '../../../../core/listeners.ts';
import { DeviceState, type NetworkManager } from './network-manager.ts';
import type { Handshakes } from '../../wifi/handshakes.ts';

/** From here on the link is joined and its static addresses are being set. */
export const IP_CONFIG_STATE = 70;
const PREPARE_STATE = 40;
const NEW_ACTIVATION_REASON = 60;
const ACTIVATION_DEADLINE_MS = 60_000;

export const FailureReason = { noLease: 5, noSecrets: 7, ssidNotFound: 53, timedOut: -1 };

/** Activates a profile, and resolves once the device gets to `goal`: with null, or with why not. */
export async function activate(
  daemon: NetworkManager,
  paths: { profile: string; device: string },
  goal: number,
  handshakes?: Handshakes,
): Promise<number | null> {
  const seen: { begun: boolean; outcome?: number | null } = { begun: false };
  let isAnswered = false;
  const changed = handshakes?.changed ?? new Listeners();
  const stop = daemon.onDeviceState((device, state, reason) => {
    if (device !== paths.device) return;
    // NetworkManager may have begun on a new profile by itself, and gives that up for our request.
    if (!isAnswered && reason === NEW_ACTIVATION_REASON) {
      [seen.begun, seen.outcome] = [false, undefined];
    }
    // What comes before this is the old profile going down.
    seen.begun ||= state === PREPARE_STATE;
    if (!seen.begun || seen.outcome !== undefined) return;
    if (state >= goal && state <= DeviceState.activated) seen.outcome = null;
    else if (state > DeviceState.activated || state < PREPARE_STATE) seen.outcome = reason;
    changed.emit();
  });
  try {
    await daemon.activateConnection(paths.profile, paths.device);
    isAnswered = true;
    const options = { timeoutMs: ACTIVATION_DEADLINE_MS, wakeOn: changed.add.bind(changed) };
    await waitUntil(
      async () => seen.outcome !== undefined || ((await handshakes?.keepsFailing()) ?? false),
      options,
    );
    return seen.outcome === undefined ? FailureReason.timedOut : seen.outcome;
  } finally {
    stop();
  }
}

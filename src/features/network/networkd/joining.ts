import { Listeners, waitUntil } from '../../../core/async.ts';
import { AgentError } from '../../../core/errors.ts';
import type { NetworkFields, WpaSupplicant1 } from '../../../daemons/wpa-supplicant1.ts';
import { JOIN_DEADLINE_MS, networkNotFound, wrongPassphrase } from '../wifi/failures.ts';
import { type Credentials, isRawKey } from '../wifi/schemas.ts';

// One failed handshake can be a lost frame.
const FAILURES_THAT_COUNT = 2;
const SCANS_THAT_COUNT = 3;

/** The network block for wpa_supplicant. `offered` is the key management that it was built with. */
export function networkFields(network: Credentials, offered: string[]): NetworkFields {
  const { ssidHex, security, passphrase, hidden } = network;
  const fields = { ssid: Buffer.from(ssidHex, 'hex'), scan_ssid: Number(hidden) };
  if (passphrase === null) return { ...fields, key_mgmt: 'NONE' };
  const raw = isRawKey(passphrase);
  const sae = security !== 'wpa2' && !raw && offered.includes('sae');
  if (security === 'wpa3' && !sae) {
    throw new AgentError('unsupported', 'This radio, or this wpa_supplicant, cannot do WPA3.');
  }
  const methods = [
    ...(security === 'wpa3' ? [] : ['WPA-PSK', 'WPA-PSK-SHA256']),
    ...(sae ? ['SAE'] : []),
  ];
  return {
    ...fields,
    key_mgmt: methods.join(' '),
    ieee80211w: security === 'wpa3' ? 2 : 1,
    psk: raw ? Buffer.from(passphrase, 'hex') : passphrase,
  };
}

/** Selects a network and waits until the interface is on it. wpa_supplicant itself never gives up. */
export async function selectAndWait(
  supplicant: WpaSupplicant1,
  paths: { interface: string; network: string },
  network: Credentials,
): Promise<void> {
  const seen = { state: '', failures: 0, attempts: 0, scans: 0 };
  const changed = new Listeners();
  const stopStates = supplicant.onState((state, path) => {
    if (path !== paths.interface) return;
    // WPA2 checks the passphrase in the four-way handshake, and WPA3 while authenticating.
    const checking = ['4way_handshake', 'authenticating'].includes(seen.state);
    if (checking && ['disconnected', 'scanning'].includes(state)) seen.failures++;
    if (['authenticating', 'associating'].includes(state)) seen.attempts++;
    seen.state = state;
    changed.emit();
  });
  const stopScans = supplicant.onScanDone(paths.interface, () => {
    seen.scans++;
    changed.emit();
  });
  const joined = async (): Promise<boolean> => {
    const { State, CurrentNetwork } = await supplicant.interface(paths.interface);
    return State === 'completed' && CurrentNetwork === paths.network;
  };
  const hopeless = (): boolean =>
    seen.failures >= FAILURES_THAT_COUNT || (seen.attempts === 0 && seen.scans > SCANS_THAT_COUNT);
  try {
    await supplicant.selectNetwork(paths.interface, paths.network);
    const options = { timeoutMs: JOIN_DEADLINE_MS, wakeOn: changed.add.bind(changed) };
    await waitUntil(async () => (await joined()) || hopeless(), options);
    if (await joined()) return;
  } finally {
    stopStates();
    stopScans();
  }
  if (seen.attempts === 0) throw networkNotFound(network);
  if (seen.failures > 0 && network.passphrase !== null) throw wrongPassphrase(network);
  throw new AgentError('not_applied', 'The access point did not let the board in.');
}

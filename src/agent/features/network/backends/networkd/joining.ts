import { pbkdf2Sync } from 'node:crypto';
import { waitUntil } from '../../../../core/async.ts';
import { AgentError } from '../../../../core/errors.ts';
import type {
  NetworkFields,
  SupplicantCapabilities,
  WpaSupplicant1,
} from '../../wifi/wpa-supplicant1.ts';
import { networkNotFound, wrongPassphrase } from '../../wifi/failures.ts';
import type { Handshakes } from '../../wifi/handshakes.ts';
import { type Credentials, isRawKey } from '../../wifi/schemas.ts';
import { supportsPmf, wpa3Obstacle } from '../../wifi/wpa3.ts';

const JOIN_DEADLINE_MS = 45_000;
const SCANS_BEFORE_GIVING_UP = 3;

/** The network block for wpa_supplicant, with only what the radio can do. */
export function networkFields(
  network: Credentials,
  capabilities: SupplicantCapabilities,
): NetworkFields {
  const { ssidHex, security, passphrase, hidden } = network;
  const fields = { ssid: Buffer.from(ssidHex, 'hex'), scan_ssid: Number(hidden) };
  if (passphrase === null) return { ...fields, key_mgmt: 'NONE' };
  const raw = isRawKey(passphrase);
  const pmf = supportsPmf(capabilities);
  const sae = security === 'wpa3' || (!raw && !wpa3Obstacle(capabilities));
  const wpa2 = pmf ? ['WPA-PSK', 'WPA-PSK-SHA256'] : ['WPA-PSK'];
  return {
    ...fields,
    key_mgmt: [...(security === 'wpa3' ? [] : wpa2), ...(sae ? ['SAE'] : [])].join(' '),
    // Even as an option it is agreed with an access point that has it, and then the key cannot be set.
    ieee80211w: security === 'wpa3' ? 2 : Number(pmf),
    psk: raw
      ? Buffer.from(passphrase, 'hex')
      : pbkdf2Sync(passphrase, fields.ssid, 4096, 32, 'sha1'),
    ...(sae && { sae_password: Buffer.from(passphrase) }),
  };
}

/** Selects a network and waits until the interface is on it. wpa_supplicant itself never gives up. */
export async function selectAndWait(
  supplicant: WpaSupplicant1,
  paths: { interface: string; network: string },
  network: Credentials,
  handshakes: Handshakes,
): Promise<void> {
  let scans = 0;
  const stopCounting = supplicant.onScanDone(paths.interface, () => {
    scans++;
    handshakes.changed.emit();
  });
  const joined = async (): Promise<boolean> => {
    const { State, CurrentNetwork } = await supplicant.interface(paths.interface);
    return State === 'completed' && CurrentNetwork === paths.network;
  };
  const absent = (): boolean => handshakes.attempts === 0 && scans >= SCANS_BEFORE_GIVING_UP;
  try {
    await supplicant.selectNetwork(paths.interface, paths.network);
    await waitUntil(async () => (await joined()) || absent() || handshakes.keepsFailing(), {
      timeoutMs: JOIN_DEADLINE_MS,
      wakeOn: (wake) => handshakes.changed.add(wake),
    });
  } finally {
    stopCounting();
  }
  if (await joined()) return;
  if (handshakes.attempts === 0) throw networkNotFound(network);
  if (await handshakes.passphraseRefused()) throw wrongPassphrase(network);
  throw new AgentError('not_applied', 'The access point did not let the board in.');
}

import { AgentError } from '../../../core/errors.ts';
import type { SupplicantCapabilities, WpaSupplicant1 } from './wpa-supplicant1.ts';
import { type Credentials, isRawKey, type Security, ssidText } from './schemas.ts';
import { accessPointsOf } from './supplicant.ts';

/** Protected management frames (802.11w) need a BIP cipher, which TI's WL18xx for one lacks. */
export function supportsPmf({ GroupMgmt }: SupplicantCapabilities): boolean {
  return GroupMgmt.length > 0;
}

/** Why a radio cannot do WPA3, if it cannot. */
export function wpa3Obstacle(capabilities: SupplicantCapabilities): string | undefined {
  if (!supportsPmf(capabilities)) return 'its radio has no protected management frames (802.11w)';
  return capabilities.KeyMgmt.includes('sae')
    ? undefined
    : 'its driver or wpa_supplicant has no SAE';
}

/**
 * Throws if the join takes WPA3 and cannot have it. `prefersWpa3` names a manager that tries WPA3
 * wherever it is offered. Nothing is known of a radio that wpa_supplicant does not run.
 */
export async function assertWpa3Possible(
  supplicant: WpaSupplicant1,
  name: string,
  { ssidHex, security, passphrase }: Credentials,
  prefersWpa3?: string,
): Promise<void> {
  const path = passphrase === null ? null : await supplicant.getInterface(name);
  if (path === null) return;
  const obstacle = wpa3Obstacle((await supplicant.interface(path)).Capabilities);
  if (!obstacle && !isRawKey(passphrase ?? '')) return;
  const cause = obstacle
    ? `${name} cannot do WPA3: ${obstacle}.`
    : 'WPA3 needs the passphrase itself, not a key.';
  const refuse = (detail: string): never => {
    throw new AgentError('unsupported', detail);
  };
  if (security === 'wpa3') refuse(`${cause} Leave security out to use WPA2.`);

  const points = (await accessPointsOf(supplicant, path)).filter((one) => one.ssidHex === ssidHex);
  const offers = (...kinds: Security[]) => points.some((one) => kinds.includes(one.security));
  if (offers('wpa', 'wpa2')) return;
  const ssid = `"${ssidText(ssidHex)}"`;
  if (!offers('wpa2-wpa3')) {
    if (offers('wpa3')) refuse(`${ssid} takes only WPA3. ${cause}`);
  } else if (prefersWpa3 && obstacle) {
    refuse(`${prefersWpa3} tries WPA3 on ${ssid}, which also offers WPA2. ${cause}`);
  }
}

import { pbkdf2Sync } from 'node:crypto';
import type { SimulatedAccessPoint } from './access-points.ts';

/** One of wpa_supplicant's network blocks, each value spelled as in the file. */
export type Network = Record<string, string>;

export function spell(key: string, value: unknown): string {
  if (Buffer.isBuffer(value)) return value.toString('hex');
  return typeof value === 'string' && key !== 'key_mgmt' ? `"${value}"` : String(value);
}

/** The strongest key management that both sides have. */
export function agreedMethod(network: Network, point: SimulatedAccessPoint): string | undefined {
  const methods = (network.key_mgmt ?? '').toLowerCase().split(' ');
  return point.keyManagement.split(' ').findLast((method) => methods.includes(method));
}

export function accepts(network: Network, point: SimulatedAccessPoint): boolean {
  const visible = !point.hidden || network.scan_ssid === '1';
  return visible && network.ssid === point.ssid.toString('hex') && !!agreedMethod(network, point);
}

export function hasSecret(network: Network, point: SimulatedAccessPoint) {
  const { ssid, passphrase } = point;
  if (passphrase === undefined) return true;
  // A manager hands over the passphrase itself, which serves WPA2 and WPA3 alike.
  if (network.psk === `"${passphrase}"`) return true;
  if (agreedMethod(network, point) === 'sae')
    return network.sae_password === Buffer.from(passphrase).toString('hex');
  return network.psk === pbkdf2Sync(passphrase, ssid, 4096, 32, 'sha1').toString('hex');
}

/** Access points with WPA3 offer protected management frames, and the others here do not. */
export function agreesOnPmf(network: Network, { keyManagement }: SimulatedAccessPoint): boolean {
  return keyManagement.includes('sae') && Number(network.ieee80211w ?? 0) > 0;
}

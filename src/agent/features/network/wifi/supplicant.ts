import { nullOn } from '../../../core/errors.ts';
import type { SupplicantBss, WpaSupplicant1 } from './wpa-supplicant1.ts';
import { FRESH_SECONDS } from './scanning.ts';
import { type AccessPoint, accessPoint, securityOf } from './schemas.ts';

function describe({ SSID, Signal, Frequency, Privacy, WPA, RSN }: SupplicantBss): AccessPoint {
  const offers = (part: string): boolean =>
    [...WPA.KeyMgmt, ...RSN.KeyMgmt].some((method) => method.includes(part));
  return accessPoint(SSID.toString('hex'), {
    // NetworkManager's scale: -100 dBm is nothing and -40 dBm is full.
    signalPercent: Math.round(Math.min(Math.max((Signal + 100) / 60, 0), 1) * 100),
    frequencyMhz: Frequency,
    security: securityOf({
      psk: offers('psk'),
      sae: offers('sae'),
      eap: offers('eap'),
      rsn: RSN.KeyMgmt.length > 0,
      wpa: WPA.KeyMgmt.length > 0,
      privacy: Privacy,
    }),
  });
}

/** An access point can expire between being listed and being read. */
function readBss(supplicant: WpaSupplicant1, path: string): Promise<SupplicantBss | null> {
  return supplicant.bss(path).catch(nullOn('not_found', 'unsupported'));
}

/** What wpa_supplicant has lately heard on the interface at `path`. */
export async function accessPointsOf(supplicant: WpaSupplicant1, path: string) {
  const { BSSs } = await supplicant.interface(path);
  const found = await Promise.all(BSSs.slice(0, 400).map((bss) => readBss(supplicant, bss)));
  return found.flatMap((bss) => (bss && bss.Age <= FRESH_SECONDS ? [describe(bss)] : []));
}

export async function currentAccessPoint(supplicant: WpaSupplicant1, path: string) {
  const { State, CurrentBSS } = await supplicant.interface(path);
  const bss =
    State === 'completed' && CurrentBSS !== '/' && (await readBss(supplicant, CurrentBSS));
  return bss ? describe(bss) : null;
}

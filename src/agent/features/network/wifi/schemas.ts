import * as z from 'zod';
import { hasLoneSurrogate, isOneLine } from '../../../../common/characters.ts';
import { secret } from '../../../core/secrets.ts';
import { choice } from '../../../core/validation.ts';
import { changeOptions } from '../settings.ts';

const MAX_SSID_BYTES = 32;

export const ssidHex = z
  .string()
  .trim()
  .toLowerCase()
  .regex(/^([\da-f]{2}){1,32}$/, "must be the SSID's 1 to 32 bytes as hex digits");

/** For people. Bytes that are not UTF-8 show as U+FFFD, so only the hex names a network exactly. */
export function ssidText(hex: string): string {
  return Buffer.from(hex, 'hex').toString();
}

const named = {
  ssid: z.string().describe('Bytes that are not UTF-8 show as U+FFFD'),
  ssidHex: z.string(),
};
const security = z
  .enum(['open', 'wep', 'wpa', 'wpa2', 'wpa2-wpa3', 'wpa3', 'psk', 'enterprise', 'other'])
  .describe('`psk` is WPA2 or WPA3, where the manager does not say which');
export type Security = z.output<typeof security>;

export const accessPointSchema = z
  .object({
    ...named,
    signalPercent: z.number(),
    band: z.enum(['2.4GHz', '5GHz', '6GHz', '60GHz']).nullable(),
    frequencyMhz: z.number().nullable(),
    security,
  })
  .meta({ id: 'WifiAccessPoint' });
export type AccessPoint = z.output<typeof accessPointSchema>;

export const savedNetworkSchema = z
  .object({ id: z.string(), ...named, security, hidden: z.boolean() })
  .meta({ id: 'WifiNetwork' });
export type SavedNetwork = z.output<typeof savedNetworkSchema>;

export const wifiSchema = z
  .object({
    enabled: z.boolean(),
    hardBlocked: z.boolean(),
    network: accessPointSchema.nullable().describe('The one that it is on'),
  })
  .meta({ id: 'Wifi' });
export type WifiState = z.output<typeof wifiSchema>;

export function savedNetwork(hex: string, kind: Security, hidden: boolean): SavedNetwork {
  return { id: hex, ssid: ssidText(hex), ssidHex: hex, security: kind, hidden };
}

export function accessPoint(
  hex: string,
  { signalPercent, frequencyMhz, security: kind }: Omit<AccessPoint, 'ssid' | 'ssidHex' | 'band'>,
): AccessPoint {
  const bands = [
    [50_000, '60GHz'],
    [5925, '6GHz'],
    [4900, '5GHz'],
    [2400, '2.4GHz'],
  ] as const;
  const band = bands.find(([lowest]) => (frequencyMhz ?? 0) >= lowest)?.[1] ?? null;
  return { ssid: ssidText(hex), ssidHex: hex, signalPercent, band, frequencyMhz, security: kind };
}

/** From what an access point offers. */
export function securityOf(
  offers: Record<'psk' | 'sae' | 'eap' | 'rsn' | 'wpa' | 'privacy', boolean>,
): Security {
  if (offers.sae) return offers.psk ? 'wpa2-wpa3' : 'wpa3';
  if (offers.psk) return offers.rsn ? 'wpa2' : 'wpa';
  if (offers.eap) return 'enterprise';
  if (offers.rsn || offers.wpa) return 'other';
  return offers.privacy ? 'wep' : 'open';
}

export function isRawKey(passphrase: string): boolean {
  return /^[\da-f]{64}$/i.test(passphrase);
}

/** Never trimmed: spaces at the ends are legal, in an SSID too. */
const passphrase = secret(z.string())
  .refine(isOneLine, 'must not contain line breaks or control characters')
  .refine((text) => {
    const bytes = Buffer.byteLength(text);
    return (bytes >= 8 && bytes <= 63) || isRawKey(text);
  }, 'must be 8 to 63 bytes long, or a key of 64 hex digits');

/** `psk` takes WPA2 or WPA3, whichever the network offers. */
export const credentialsSchema = z.strictObject({
  ssidHex,
  security: z.enum(['open', 'psk', 'wpa3']),
  passphrase: passphrase.nullable(),
  hidden: z.boolean(),
});
export type Credentials = z.output<typeof credentialsSchema>;

export const joinRequest = changeOptions
  .extend({
    ssid: z
      .string()
      .min(1)
      .refine(
        (text) => Buffer.byteLength(text) <= MAX_SSID_BYTES,
        `is over ${MAX_SSID_BYTES} bytes`,
      )
      .optional(),
    ssidHex: ssidHex.optional().describe('In place of ssid, for one that is not UTF-8'),
    passphrase: z
      .preprocess((text) => (text === '' ? null : text), passphrase.nullable())
      .optional(),
    security: choice(['open', 'psk', 'wpa2', 'wpa2-wpa3', 'wpa3'])
      .optional()
      .describe('By default, open without a passphrase and psk with one'),
    hidden: z.boolean().default(false),
  })
  .transform(({ confirmWithinSeconds, ssid, ...request }, context) => {
    const refuse = (field: string, message: string): never => {
      context.addIssue({ code: 'custom', path: [field], message });
      return z.NEVER;
    };
    const given = request.passphrase ?? null;
    const asked = request.security ?? (given === null ? 'open' : 'psk');
    if (request.ssidHex === undefined) {
      if (ssid === undefined) return refuse('ssid', 'is required, or ssidHex');
      if (ssid.includes('\uFFFD') || hasLoneSurrogate(ssid))
        return refuse('ssid', 'has lost bytes; send ssidHex');
    } else if (ssid !== undefined && ssid !== ssidText(request.ssidHex)) {
      return refuse('ssid', 'differs from ssidHex');
    }
    if ((asked === 'open') !== (given === null)) {
      return refuse(
        'passphrase',
        given ? 'cannot go with an open network' : `is required for ${asked}`,
      );
    }
    if (asked === 'wpa3' && isRawKey(given ?? '')) {
      return refuse('passphrase', 'must be the passphrase itself for WPA3, not a key');
    }
    const network: Credentials = {
      ssidHex: request.ssidHex ?? Buffer.from(ssid ?? '').toString('hex'),
      security: asked === 'open' || asked === 'wpa3' ? asked : 'psk',
      passphrase: given,
      hidden: request.hidden,
    };
    return { network, confirmWithinSeconds };
  });

import { isDeepStrictEqual } from 'node:util';
import { resolveLegacyKeys } from './legacy-keys.ts';
import {
  families,
  type Family,
  type IpValues,
  refusal,
  SECURITY,
  type Settings,
  type Values,
  valuesOf,
  WIRELESS,
  withValues,
} from './settings.ts';

const MAX_USER_VALUE_BYTES = 8192;
const methods = {
  ipv4: ['auto', 'manual', 'link-local', 'shared', 'disabled'],
  ipv6: ['auto', 'dhcp', 'manual', 'link-local', 'shared', 'ignore', 'disabled'],
};

/** A value that equals its default is not kept, and so is not sent back. */
const defaults: Record<string, unknown> = {
  autoconnect: true,
  'autoconnect-priority': 0,
  hidden: false,
  'never-default': false,
  'route-metric': -1n,
  'dns-data': [],
};

function invalid(property: string, cause: string): Error {
  return refusal('Settings.Connection.InvalidProperty', `${property}: ${cause}`);
}

function missing(property: string): Error {
  return refusal('Settings.Connection.MissingProperty', `${property}: property is missing`);
}

function verifyIp(family: Family, ip: IpValues): void {
  const { method, gateway } = ip;
  const has = (key: 'address-data' | 'route-data' | 'dns-data' | 'dns-search') => !!ip[key]?.length;
  if (!methods[family].includes(method)) throw invalid(`${family}.method`, 'property is invalid');
  if (gateway && !has('address-data')) throw invalid(`${family}.gateway`, 'it needs an address');
  if (method === 'manual' && !has('address-data') && !has('route-data')) {
    throw missing(`${family}.addresses`);
  }
  const takesNothing = ['link-local', 'ignore', 'disabled'].includes(method);
  const takesNoDns = takesNothing || method === 'shared';
  const forbidden = [
    takesNothing && has('address-data') && 'addresses',
    takesNoDns && has('dns-data') && 'dns',
    takesNoDns && has('dns-search') && 'dns-search',
  ].find(Boolean);
  if (forbidden) throw invalid(`${family}.${forbidden}`, `not allowed for 'method=${method}'`);
}

function verifyWifi({ [WIRELESS]: wireless, [SECURITY]: security }: Values): void {
  if (!wireless?.ssid) throw missing(`${WIRELESS}.ssid`);
  if (wireless.ssid.length < 1 || wireless.ssid.length > 32) {
    throw invalid(`${WIRELESS}.ssid`, 'SSID length is out of range');
  }
  if (!security) return;
  const { 'key-mgmt': method, psk } = security;
  if (!method) throw missing(`${SECURITY}.key-mgmt`);
  if (method !== 'wpa-psk' || psk === undefined || /^[\da-f]{64}$/i.test(psk)) return;
  const length = Buffer.byteLength(psk);
  if (length < 8 || length > 63) throw invalid(`${SECURITY}.psk`, 'property is invalid');
}

/** What NetworkManager makes of a profile that it is sent. Throws if it would refuse it. */
export function normalize(sent: Settings): Settings {
  for (const key of ['id', 'uuid', 'type']) {
    if (!sent.connection?.[key]?.value) throw missing(`connection.${key}`);
  }
  let settings = sent;
  for (const family of families) {
    if (!settings[family]) settings = withValues(settings, family, { method: ['s', 'auto'] });
    settings = resolveLegacyKeys(settings, family);
  }
  const values = valuesOf(settings);
  for (const family of families) verifyIp(family, values[family]);
  if (values.connection.type === WIRELESS) {
    verifyWifi(values);
    if (!settings[WIRELESS]?.mode) {
      settings = withValues(settings, WIRELESS, { mode: ['s', 'infrastructure'] });
    }
  }
  for (const value of Object.values(values.user?.data ?? {})) {
    if (Buffer.byteLength(value) > MAX_USER_VALUE_BYTES) throw invalid('user.data', 'too large');
  }
  const sections = Object.entries(settings).map(([name, section]) => {
    const set = Object.entries(section).filter(
      ([key, { value }]) => !isDeepStrictEqual(value, defaults[key]),
    );
    return [name, Object.fromEntries(set)] as const;
  });
  return { [values.connection.type]: {}, ...Object.fromEntries(sections) };
}

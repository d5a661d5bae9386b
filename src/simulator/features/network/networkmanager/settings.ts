import { Variant } from 'dbus-next';
import { type Properties, Refusal, toVariants } from '../../../stand-in.ts';

export const NAME = 'org.freedesktop.NetworkManager';
export const ROOT = '/org/freedesktop/NetworkManager';
export const WIRED = '802-3-ethernet';
export const WIRELESS = '802-11-wireless';
export const SECURITY = '802-11-wireless-security';
export const families = ['ipv4', 'ipv6'] as const;
export type Family = (typeof families)[number];

/** A profile's content as it travels on the bus: sections of typed values. */
export type Settings = Record<string, Record<string, Variant>>;

export interface Route {
  dest: string;
  prefix: number;
  'next-hop'?: string;
  metric?: number;
  src?: string;
  mtu?: number;
}

export interface IpValues {
  method: string;
  'address-data'?: { address: string; prefix: number }[];
  gateway?: string;
  'never-default'?: boolean;
  'may-fail'?: boolean;
  'route-metric'?: bigint;
  'route-data'?: Route[];
  'dns-data'?: string[];
  'dns-search'?: string[];
  'ignore-auto-dns'?: boolean;
}

/** What the stand-in acts on. It keeps every other setting as it came. */
export interface Values extends Record<Family, IpValues> {
  connection: {
    id: string;
    uuid: string;
    type: string;
    'interface-name'?: string;
    autoconnect?: boolean;
    'autoconnect-priority'?: number;
    permissions?: string[];
  };
  [WIRED]?: { 'mac-address'?: Buffer; mtu?: number };
  [WIRELESS]?: { ssid?: Buffer; 'mac-address'?: Buffer; mtu?: number; hidden?: boolean };
  [SECURITY]?: { 'key-mgmt'?: string; psk?: string; pmf?: number };
  user?: { data?: Record<string, string> };
}

function unwrap(value: unknown): unknown {
  if (value instanceof Variant) return unwrap(value.value);
  if (Array.isArray(value)) return value.map(unwrap);
  if (typeof value !== 'object' || value === null || Buffer.isBuffer(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, unwrap(inner)]));
}

export function valuesOf(settings: Settings): Values {
  return unwrap(settings) as Values;
}

/** A copy with these values set. */
export function withValues(settings: Settings, section: string, values: Properties): Settings {
  return { ...settings, [section]: { ...settings[section], ...toVariants(values) } };
}

export function without(settings: Settings, section: string, ...keys: string[]): Settings {
  if (!settings[section]) return settings;
  const kept = Object.entries(settings[section]).filter(([key]) => !keys.includes(key));
  return { ...settings, [section]: Object.fromEntries(kept) };
}

/** `name` is the part after NetworkManager's own. */
export function refusal(name: string, message: string): Refusal {
  return new Refusal(`${NAME}.${name}`, message);
}

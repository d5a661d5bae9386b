import { join } from 'node:path';
import * as z from 'zod';
import { listFolder, readIfPresent } from '../../../../core/files.ts';
import type { Logger } from '../../../../core/log.ts';
import { HELPER_STATE_FOLDER } from '../../../../core/privileged.ts';
import { StateFile } from '../../../../core/state-file.ts';
import { parseSections, valuesOf } from '../../../../core/systemd-config.ts';
import { configSchema } from '../../interfaces/config.ts';
import type { Link } from '../../interfaces/kernel-links.ts';
import {
  type SavedNetwork,
  savedNetwork,
  savedNetworkSchema,
  type Security,
} from '../../wifi/schemas.ts';

export const STORAGE = '/var/lib/connman';

const securityBySuffix = new Map<string, Security>([
  ['none', 'open'],
  ['psk', 'psk'],
  ['wep', 'wep'],
  ['ieee8021x', 'enterprise'],
]);

/** `wifi_<MAC>_<SSID in hex, or "hidden">_managed_<security>` */
export function parseWifiId(id: string) {
  const [, mac, ssidHex, suffix = ''] = /^wifi_([\da-f]{12})_(\w+)_managed_(\w+)$/.exec(id) ?? [];
  return mac && ssidHex
    ? { mac, ssidHex, security: securityBySuffix.get(suffix) ?? 'other' }
    : null;
}

export function settingsFile(root: string, id: string): string {
  return join(root, STORAGE, id, 'settings');
}

/** Undoes one layer of GLib's backslash escapes. */
function unescape(bytes: Buffer): Buffer {
  const simple: Record<string, string> = { s: ' ', t: '\t', n: '\n', r: '\r' };
  const decoded = bytes
    .toString('latin1')
    .replace(/\\([0-7]{3}|.)/g, (_, code: string) =>
      code.length === 3 ? String.fromCharCode(parseInt(code, 8)) : (simple[code] ?? code),
    );
  return Buffer.from(decoded, 'latin1');
}

/** ConnMan escapes a passphrase once itself, and the key file does so again. */
export function storedPassphrase(settings: string): string | null {
  const value = /^Passphrase=(.*)$/m.exec(settings)?.[1];
  return value === undefined ? null : unescape(unescape(Buffer.from(value))).toString();
}

/** The Wi-Fi services that ConnMan has on disk for a radio. Only root can read them. */
export async function storedServices(root: string, mac: string) {
  const found = [];
  for (const id of await listFolder(join(root, STORAGE))) {
    const parsed = parseWifiId(id);
    if (parsed?.mac !== mac.replaceAll(':', '')) continue;
    const settings = (await readIfPresent(settingsFile(root, id))) ?? '';
    const isSet = (key: string) => valuesOf(parseSections(settings), id, key).includes('true');
    if (isSet('Favorite')) found.push({ id, ...parsed, hidden: isSet('Hidden'), settings });
  }
  return found;
}

/** On the bus, ConnMan shows a saved network only while it is in range. */
export const listStoredNetworks = {
  name: 'wifi.list-connman-networks',
  args: z.strictObject({ mac: z.string().max(17) }),
  result: z.array(savedNetworkSchema),
};

export async function storedNetworks(root: string, mac: string): Promise<SavedNetwork[]> {
  const services = await storedServices(root, mac);
  return services.map(({ ssidHex, security, hidden }) => savedNetwork(ssidHex, security, hidden));
}

/** A gadget's service has a new name at every boot. */
export function originalKey({ name, type }: Link, service: string): string {
  return type === 'gadget' ? name : service;
}

/** Each service's settings from before the agent first changed them. The agent may read it. */
export function originalsFile(root: string, log: Logger) {
  const schema = z.object({ services: z.record(z.string(), configSchema) });
  const path = join(root, HELPER_STATE_FOLDER, 'connman-originals.json');
  return new StateFile(path, { version: 1, schema, mode: 0o644 }, log);
}

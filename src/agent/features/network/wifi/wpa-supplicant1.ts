import * as z from 'zod';
import type { BusAccess } from '../../../bus/bus.ts';
import { Daemon, type Target } from '../../../bus/daemon.ts';
import { isBusError } from '../../../bus/errors.ts';
import { dictionary, Variant } from '../../../bus/values.ts';
import type { Unsubscribe } from '../../../core/listeners.ts';

const NAME = 'fi.w1.wpa_supplicant1';
const ROOT = { path: '/fi/w1/wpa_supplicant1', interface: NAME };
const INTERFACE = `${NAME}.Interface`;

const [text, texts] = [z.string(), z.array(z.string())];
const keyManagement = dictionary({ KeyMgmt: texts.default([]) });
const interfaceProperties = dictionary({
  State: text,
  Driver: text.optional(),
  ConfigFile: text.optional(),
  Capabilities: dictionary({ KeyMgmt: texts.default([]), GroupMgmt: texts.default([]) }),
  CurrentBSS: text,
  CurrentNetwork: text,
  BSSs: texts,
  Networks: texts,
});
const bssProperties = dictionary({
  SSID: z.instanceof(Buffer),
  Signal: z.number(),
  Frequency: z.number(),
  Age: z.number().default(0),
  Privacy: z.boolean(),
  WPA: keyManagement,
  RSN: keyManagement,
});
/** Each value is spelled as in wpa_supplicant.conf. Keys are left out. */
const networkProperties = dictionary({
  Enabled: z.boolean(),
  Properties: dictionary({
    ssid: text.default(''),
    key_mgmt: text.default(''),
    scan_ssid: text.optional(),
    priority: text.optional(),
    id_str: text.optional(),
  }),
});
export type SupplicantCapabilities = z.output<typeof interfaceProperties>['Capabilities'];
export type SupplicantBss = z.output<typeof bssProperties>;

export type NetworkFields = Record<string, string | number | Buffer>;

function interfaceAt(path: string): Target {
  return { path, interface: INTERFACE };
}

function variants(fields: NetworkFields): Record<string, Variant> {
  const wrap = (value: NetworkFields[string]): Variant =>
    new Variant(Buffer.isBuffer(value) ? 'ay' : typeof value === 'number' ? 'i' : 's', value);
  return Object.fromEntries(Object.entries(fields).map(([key, value]) => [key, wrap(value)]));
}

export class WpaSupplicant1 extends Daemon {
  constructor(bus: BusAccess) {
    super(bus, { name: NAME, label: 'wpa_supplicant', autoStart: false });
  }

  /** The interface's path, or null if wpa_supplicant does not run it. */
  async getInterface(name: string): Promise<string | null> {
    if (!this.running) return null;
    return this.ask(ROOT, 'GetInterface', text, { signature: 's', body: [name] }).catch(
      (error: unknown) => {
        if (isBusError(error, 'InterfaceUnknown')) return null;
        throw error;
      },
    );
  }

  createInterface(fields: NetworkFields): Promise<string> {
    return this.ask(ROOT, 'CreateInterface', text, {
      signature: 'a{sv}',
      body: [variants(fields)],
    });
  }

  async removeInterface(path: string): Promise<void> {
    await this.call(ROOT, 'RemoveInterface', { signature: 'o', body: [path] });
  }

  interface(path: string) {
    return this.getAll(interfaceAt(path), interfaceProperties);
  }

  bss(path: string): Promise<SupplicantBss> {
    return this.getAll({ path, interface: `${NAME}.BSS` }, bssProperties);
  }

  network(path: string) {
    return this.getAll({ path, interface: `${NAME}.Network` }, networkProperties);
  }

  setNetworkEnabled(path: string, enabled: boolean): Promise<void> {
    return this.set({ path, interface: `${NAME}.Network` }, 'Enabled', new Variant('b', enabled));
  }

  async scan(path: string): Promise<void> {
    const options = { Type: new Variant('s', 'active'), AllowRoam: new Variant('b', false) };
    await this.call(interfaceAt(path), 'Scan', { signature: 'a{sv}', body: [options] });
  }

  /** The new network is disabled, and exists only in memory. */
  addNetwork(path: string, fields: NetworkFields): Promise<string> {
    const args = { signature: 'a{sv}', body: [variants(fields)] };
    return this.ask(interfaceAt(path), 'AddNetwork', text, args);
  }

  /** Also disables every other network. */
  async selectNetwork(path: string, network: string): Promise<void> {
    await this.call(interfaceAt(path), 'SelectNetwork', { signature: 'o', body: [network] });
  }

  async removeNetwork(path: string, network: string): Promise<void> {
    await this.call(interfaceAt(path), 'RemoveNetwork', { signature: 'o', body: [network] });
  }

  onScanDone(path: string, listener: (succeeded: boolean) => void): Unsubscribe {
    const match = { ...interfaceAt(path), member: 'ScanDone' };
    return this.onSignal(match, z.tuple([z.boolean()]), ([succeeded]) => listener(succeeded));
  }

  onState(listener: (state: string, path: string) => void): Unsubscribe {
    const changed = dictionary({ State: text.optional() });
    return this.onPropertiesChanged({ interface: INTERFACE }, changed, ({ State }, path) => {
      if (State !== undefined) listener(State, path);
    });
  }
}

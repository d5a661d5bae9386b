import * as z from 'zod';
import type { BusAccess } from '../../../../bus/bus.ts';
import { Daemon, type Target } from '../../../../bus/daemon.ts';
import { dictionary, Variant, variantDictionary } from '../../../../bus/values.ts';
import { type Unsubscribe, unsubscribeAll } from '../../../../core/listeners.ts';
import { AgentError, type ErrorCode } from '../../../../core/errors.ts';

const NAME = 'org.freedesktop.NetworkManager';
const MANAGER = { path: '/org/freedesktop/NetworkManager', interface: NAME };
const SETTINGS = { path: `${MANAGER.path}/Settings`, interface: `${NAME}.Settings` };
const PROFILE = `${NAME}.Settings.Connection`;
const DEVICE = `${NAME}.Device`;
const WIRELESS = `${DEVICE}.Wireless`;
const TO_DISK = 0x1;
const IN_MEMORY = 0x2;

export const DeviceState = { unavailable: 20, activated: 100 };

const [text, texts, number, flag] = [z.string(), z.array(z.string()), z.number(), z.boolean()];
const ipFields = { Searches: texts, Domains: texts };
// From 1.52 each has a URI, and one that uses TLS or another port has nothing else.
const nameserver = dictionary({ address: text.optional(), uri: text.optional() });
const interfaces = {
  manager: [NAME, dictionary({ WirelessEnabled: flag })],
  devices: [
    DEVICE,
    dictionary({
      Interface: text,
      Managed: flag,
      State: number,
      ActiveConnection: text,
      Ip4Config: text,
      Ip6Config: text,
    }),
  ],
  radios: [
    WIRELESS,
    dictionary({ AccessPoints: texts, ActiveAccessPoint: text, LastScan: z.bigint() }),
  ],
  accessPoints: [
    `${NAME}.AccessPoint`,
    dictionary({
      Ssid: z.instanceof(Buffer),
      Strength: number,
      Frequency: number,
      Flags: number,
      WpaFlags: number,
      RsnFlags: number,
      LastSeen: number,
    }),
  ],
  active: [
    `${NAME}.Connection.Active`,
    dictionary({ Uuid: text, Connection: text, StateFlags: number }),
  ],
  ipv4: [`${NAME}.IP4Config`, dictionary({ ...ipFields, NameserverData: z.array(nameserver) })],
  ipv6: [
    `${NAME}.IP6Config`,
    dictionary({ ...ipFields, Nameservers: z.array(z.instanceof(Buffer)) }),
  ],
  profiles: [PROFILE, dictionary({ Unsaved: flag })],
  checkpoints: [`${NAME}.Checkpoint`, dictionary({ Devices: texts, RollbackTimeout: number })],
} as const;

type Interfaces = typeof interfaces;
/** Every object of each kind, by path. */
export type NmObjects = {
  [Kind in keyof Interfaces]: Map<string, z.output<Interfaces[Kind][1]>>;
} & {
  /** Why an object is left out, by its path. A device is also there by its interface's name. */
  faults: Map<string, AgentError>;
};

const named = dictionary({ Interface: text });
const settingsSchema = z.record(text, variantDictionary);
export type ProfileSettings = z.output<typeof settingsSchema>;

function profileAt(path: string): Target {
  return { path, interface: PROFILE };
}

const errors: Record<string, ErrorCode> = {
  'org.freedesktop.NetworkManager.PermissionDenied': 'agent_not_authorized',
};

export class NetworkManager extends Daemon {
  constructor(bus: BusAccess) {
    super(bus, { name: NAME, label: 'NetworkManager', autoStart: false, errors });
  }

  async getManagedObjects(): Promise<NmObjects> {
    const root = { path: '/org/freedesktop', interface: 'org.freedesktop.DBus.ObjectManager' };
    const all = await this.ask(
      root,
      'GetManagedObjects',
      z.record(text, z.record(text, z.unknown())),
    );
    const faults = new Map<string, AgentError>();
    const kinds = Object.entries(interfaces).map(([kind, [name, schema]]) => {
      const objects = new Map<string, unknown>();
      for (const [path, { [name]: properties }] of Object.entries(all)) {
        if (properties === undefined) continue;
        try {
          objects.set(path, this.checked(schema, properties, `the properties of ${path}`));
        } catch (error) {
          if (!(error instanceof AgentError) || name === NAME) throw error;
          this.bus.log.debug({ err: error }, 'left out an object of NetworkManager');
          faults.set(path, error);
          // A device without a name could be any interface, so that does fail the whole.
          if (name === DEVICE) faults.set(this.checked(named, properties, name).Interface, error);
        }
      }
      return [kind, objects];
    });
    return { ...Object.fromEntries(kinds), faults } as NmObjects;
  }

  /** Secrets are left out. */
  getSettings(profile: string): Promise<ProfileSettings> {
    return this.ask(profileAt(profile), 'GetSettings', settingsSchema);
  }

  /** Replaces the whole profile, with a copy in /run that hides the one on disk. */
  async updateInMemory(profile: string, settings: ProfileSettings): Promise<void> {
    await this.update2(profile, settings, IN_MEMORY);
  }

  async save(profile: string): Promise<void> {
    await this.update2(profile, {}, TO_DISK);
  }

  addInMemory(settings: ProfileSettings): Promise<string> {
    const args = { signature: 'a{sa{sv}}ua{sv}', body: [settings, IN_MEMORY, {}] };
    return this.ask(SETTINGS, 'AddConnection2', text, args);
  }

  async delete(profile: string): Promise<void> {
    await this.call(profileAt(profile), 'Delete');
  }

  /** Returns the active connection's path, before it is up. */
  activateConnection(profile: string, device: string): Promise<string> {
    const args = { signature: 'ooo', body: [profile, device, '/'] };
    return this.ask(MANAGER, 'ActivateConnection', text, args);
  }

  async deactivateConnection(active: string): Promise<void> {
    await this.call(MANAGER, 'DeactivateConnection', { signature: 'o', body: [active] });
  }

  /** Without the flag that deletes new profiles, which would take other programs' too. */
  async checkpointCreate(device: string, timeoutSeconds: number): Promise<void> {
    const body = [[device], timeoutSeconds, 0];
    await this.call(MANAGER, 'CheckpointCreate', { signature: 'aouu', body });
  }

  async endCheckpoint(how: 'Rollback' | 'Destroy', path: string): Promise<void> {
    await this.call(MANAGER, `Checkpoint${how}`, { signature: 'o', body: [path] });
  }

  /** Reads NetworkManager.conf and conf.d again; profiles and links are left alone. */
  async reloadConfiguration(): Promise<void> {
    await this.call(MANAGER, 'Reload', { signature: 'u', body: [0x1] });
  }

  setManaged(device: string, managed: boolean): Promise<void> {
    return this.set({ path: device, interface: DEVICE }, 'Managed', new Variant('b', managed));
  }

  setWirelessEnabled(enabled: boolean): Promise<void> {
    return this.set(MANAGER, 'WirelessEnabled', new Variant('b', enabled));
  }

  /** The scan has ended when `LastScan` changes. */
  async requestScan(device: string): Promise<void> {
    await this.call({ path: device, interface: WIRELESS }, 'RequestScan', {
      signature: 'a{sv}',
      body: [{}],
    });
  }

  onDeviceState(listener: (device: string, state: number, reason: number) => void): Unsubscribe {
    const match = { interface: DEVICE, member: 'StateChanged' };
    return this.onSignal(match, z.tuple([number, number, number]), ([state, , reason], path) =>
      listener(path, state, reason),
    );
  }

  onScanned(device: string, listener: () => void): Unsubscribe {
    const changed = dictionary({ LastScan: z.bigint().optional() });
    return this.onPropertiesChanged(
      { path: device, interface: WIRELESS },
      changed,
      ({ LastScan }) => {
        if (LastScan !== undefined) listener();
      },
    );
  }

  onChanged(listener: () => void): Unsubscribe {
    return unsubscribeAll(
      this.onDeviceState(listener),
      this.onSignal({ interface: PROFILE, member: 'Updated' }, z.unknown(), listener),
      ...[interfaces.ipv4, interfaces.ipv6].map(([name]) =>
        this.onPropertiesChanged({ interface: name }, z.unknown(), listener),
      ),
    );
  }

  private update2(profile: string, settings: ProfileSettings, flags: number): Promise<unknown> {
    const args = { signature: 'a{sa{sv}}ua{sv}', body: [settings, flags, {}] };
    return this.call(profileAt(profile), 'Update2', args);
  }
}

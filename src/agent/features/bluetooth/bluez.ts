import * as z from 'zod';
import type { BusAccess } from '../../bus/bus.ts';
import type { Answer } from '../../bus/connection.ts';
import { Daemon, type Target } from '../../bus/daemon.ts';
import { isBusError } from '../../bus/errors.ts';
import { dictionary, Variant } from '../../bus/values.ts';
import { type Unsubscribe, unsubscribeAll } from '../../core/listeners.ts';
import { nullOn, type ErrorCode } from '../../core/errors.ts';
import { compareNames } from '../../../common/text.ts';

export const ADAPTER = 'org.bluez.Adapter1';
export const DEVICE = 'org.bluez.Device1';
const OBJECT_MANAGER = { path: '/', interface: 'org.freedesktop.DBus.ObjectManager' };
const AGENT_MANAGER = { path: '/org/bluez', interface: 'org.bluez.AgentManager1' };
const AGENT_PATH = '/board_agent/bluetooth';
// bluetoothd gives each prompt 60 s, and looks for the device's services before it answers.
const PAIR_DEADLINE_MS = 110_000;
const CONNECT_DEADLINE_MS = 60_000;

const [text, flag, number] = [z.string(), z.boolean(), z.number()];
const adapterProperties = dictionary({
  Address: text,
  AddressType: text.optional(),
  Name: text,
  Alias: text,
  Powered: flag,
  Connectable: flag.optional(),
  Discoverable: flag,
  DiscoverableTimeout: number,
  Pairable: flag,
  PairableTimeout: number,
  Discovering: flag,
  UUIDs: z.array(text).optional(),
});
const deviceProperties = dictionary({
  Address: text,
  AddressType: text.optional(),
  Name: text.optional(),
  Alias: text,
  Icon: text.optional(),
  RSSI: number.optional(),
  Paired: flag,
  Trusted: flag,
  Blocked: flag,
  Connected: flag,
  UUIDs: z.array(text).optional(),
});
const managedObjects = z.record(
  text,
  z.object({ [ADAPTER]: adapterProperties.optional(), [DEVICE]: deviceProperties.optional() }),
);

export type AdapterProperties = z.output<typeof adapterProperties>;
export type DeviceProperties = z.output<typeof deviceProperties>;
export type ObjectChange = 'added' | 'changed' | 'removed';

function adapterTarget(id: string): Target {
  return { path: `/org/bluez/${id}`, interface: ADAPTER };
}

function toVariant(value: string | number | boolean): Variant {
  return new Variant(
    typeof value === 'string' ? 's' : typeof value === 'number' ? 'u' : 'b',
    value,
  );
}

const errors: Record<string, ErrorCode> = {
  'org.bluez.Error.AuthenticationCanceled': 'pairing_failed',
  'org.bluez.Error.AuthenticationFailed': 'pairing_failed',
  'org.bluez.Error.AuthenticationRejected': 'pairing_failed',
  'org.bluez.Error.AuthenticationTimeout': 'pairing_failed',
  'org.bluez.Error.ConnectionAttemptFailed': 'connection_failed',
  'org.bluez.Error.Blocked': 'rfkill_blocked',
  'org.bluez.Error.Busy': 'busy',
  'org.bluez.Error.DoesNotExist': 'not_found',
  'org.bluez.Error.InProgress': 'busy',
  'org.bluez.Error.InvalidArguments': 'invalid_request',
  'org.bluez.Error.NotReady': 'not_powered',
  'org.bluez.Error.NotSupported': 'unsupported',
};

export class Bluez extends Daemon {
  constructor(bus: BusAccess) {
    super(bus, { name: 'org.bluez', label: 'bluetoothd', autoStart: false, errors });
  }

  getManagedObjects() {
    return this.ask(OBJECT_MANAGER, 'GetManagedObjects', managedObjects);
  }

  /** Unlike the managed objects, this costs the same however many devices are known. */
  async adapterIds(): Promise<string[]> {
    const target = { path: '/org/bluez', interface: 'org.freedesktop.DBus.Introspectable' };
    const xml = await this.ask(target, 'Introspect', text.includes('<node'));
    return [...xml.matchAll(/<node name="(hci\d+)"/g)].map(([, id = '']) => id).sort(compareNames);
  }

  adapter(id: string): Promise<AdapterProperties> {
    return this.getAll(adapterTarget(id), adapterProperties);
  }

  device(path: string): Promise<DeviceProperties> {
    return this.getAll({ path, interface: DEVICE }, deviceProperties);
  }

  setAdapterProperty(id: string, name: string, value: string | number | boolean): Promise<void> {
    return this.set(adapterTarget(id), name, toVariant(value));
  }

  setDeviceProperty(path: string, name: string, value: string | boolean): Promise<void> {
    return this.set({ path, interface: DEVICE }, name, toVariant(value));
  }

  async pair(path: string): Promise<void> {
    await this.call({ path, interface: DEVICE }, 'Pair', { deadlineMs: PAIR_DEADLINE_MS });
  }

  async connect(path: string): Promise<void> {
    await this.call({ path, interface: DEVICE }, 'Connect', { deadlineMs: CONNECT_DEADLINE_MS });
  }

  /** It also ends a pairing. CancelPairing is no use: sent a moment late, it deletes the new keys. */
  async disconnect(path: string): Promise<void> {
    await this.call({ path, interface: DEVICE }, 'Disconnect');
  }

  async removeDevice(id: string, path: string): Promise<void> {
    await this.call(adapterTarget(id), 'RemoveDevice', { signature: 'o', body: [path] });
  }

  /** Answers org.bluez.Agent1, for bluetoothd alone. */
  serveAgent(answer: (member: string, args: unknown[]) => Answer | Promise<Answer>): Unsubscribe {
    return this.bus.serve(AGENT_PATH, this.options.name, ({ member = '', body }) =>
      answer(member, body),
    );
  }

  async registerAgent(): Promise<void> {
    const args = { signature: 'os', body: [AGENT_PATH, 'KeyboardDisplay'] };
    await this.call(AGENT_MANAGER, 'RegisterAgent', args).catch((error: unknown) => {
      if (!isBusError(error, 'AlreadyExists')) throw error;
    });
  }

  async unregisterAgent(): Promise<void> {
    const args = { signature: 'o', body: [AGENT_PATH] };
    await this.call(AGENT_MANAGER, 'UnregisterAgent', args).catch(nullOn('not_found'));
  }

  async startDiscovery(id: string): Promise<void> {
    await this.call(adapterTarget(id), 'StartDiscovery');
  }

  async stopDiscovery(id: string): Promise<void> {
    await this.call(adapterTarget(id), 'StopDiscovery');
  }

  /** Pairing has revealed a device's lasting address. */
  onAddressChanged(listener: () => void): Unsubscribe {
    const changed = dictionary({ Address: text.optional() });
    return this.onPropertiesChanged({ interface: DEVICE }, changed, ({ Address }) => {
      if (Address !== undefined) listener();
    });
  }

  onObject(
    kind: typeof ADAPTER | typeof DEVICE,
    listener: (path: string, change: ObjectChange) => void,
  ): Unsubscribe {
    return unsubscribeAll(
      this.onSignal(
        { ...OBJECT_MANAGER, member: 'InterfacesAdded' },
        z.tuple([text, z.record(text, z.unknown())]),
        ([path, interfaces]) => {
          if (kind in interfaces) listener(path, 'added');
        },
      ),
      this.onSignal(
        { ...OBJECT_MANAGER, member: 'InterfacesRemoved' },
        z.tuple([text, z.array(text)]),
        ([path, interfaces]) => {
          if (interfaces.includes(kind)) listener(path, 'removed');
        },
      ),
      this.onPropertiesChanged({ interface: kind }, z.unknown(), (_, path) =>
        listener(path, 'changed'),
      ),
    );
  }
}

import * as z from 'zod';
import type { Bus } from '../bus/bus.ts';
import { Daemon, type Target } from '../bus/daemon.ts';
import { dictionary, Variant } from '../bus/values.ts';
import { type Unsubscribe, unsubscribeAll } from '../core/async.ts';

export const ADAPTER = 'org.bluez.Adapter1';
export const DEVICE = 'org.bluez.Device1';
const OBJECT_MANAGER = { path: '/', interface: 'org.freedesktop.DBus.ObjectManager' };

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

export class Bluez extends Daemon {
  constructor(bus: Bus) {
    super(bus, { name: 'org.bluez', label: 'bluetoothd', autoStart: false });
  }

  getManagedObjects() {
    return this.ask(OBJECT_MANAGER, 'GetManagedObjects', managedObjects);
  }

  adapter(id: string): Promise<AdapterProperties> {
    return this.getAll(adapterTarget(id), adapterProperties);
  }

  device(path: string): Promise<DeviceProperties> {
    return this.getAll({ path, interface: DEVICE }, deviceProperties);
  }

  setAdapterProperty(id: string, name: string, value: string | number | boolean): Promise<void> {
    const signature = typeof value === 'string' ? 's' : typeof value === 'number' ? 'u' : 'b';
    return this.set(adapterTarget(id), name, new Variant(signature, value));
  }

  async startDiscovery(id: string): Promise<void> {
    await this.call(adapterTarget(id), 'StartDiscovery');
  }

  async stopDiscovery(id: string): Promise<void> {
    await this.call(adapterTarget(id), 'StopDiscovery');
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
      this.onPropertiesChanged({ interface: kind }, z.unknown(), (_, path) => {
        listener(path, 'changed');
      }),
    );
  }
}

import { type FSWatcher, watch } from 'node:fs';
import type { Disk } from '../disk.ts';
import {
  type BusObject,
  type Methods,
  type Properties,
  Refusal,
  StandIn,
  toVariants,
} from '../stand-in.ts';

const ADAPTER = 'org.bluez.Adapter1';
const DEVICE = 'org.bluez.Device1';
const OBJECT_MANAGER = 'org.freedesktop.DBus.ObjectManager';
const FOUND_AFTER_MS = 100;

interface Neighbour {
  address: string;
  name?: string;
}

const usualState = {
  Alias: 'board',
  Powered: true,
  Discoverable: false,
  DiscoverableTimeout: 180,
  Pairable: false,
  PairableTimeout: 0,
  Discovering: false,
};

interface Controller {
  address: string;
  state: typeof usualState;
  found: Map<string, Neighbour>;
  blockWatcher?: FSWatcher;
}

function refusal(name: string, message: string): Refusal {
  return new Refusal(`org.bluez.Error.${name}`, message);
}

function deviceProperties({ address, name }: Neighbour): Properties {
  return {
    Address: ['s', address],
    AddressType: ['s', 'public'],
    ...(name === undefined ? {} : { Name: ['s', name] }),
    Alias: ['s', name ?? address.replaceAll(':', '-')],
    RSSI: ['n', -58],
    Paired: ['b', false],
    Trusted: ['b', false],
    Blocked: ['b', false],
    Connected: ['b', false],
  };
}

export class Bluetoothd extends StandIn {
  readonly controllers = new Map<string, Controller>();
  /** What a scan finds, besides the board's other adapter while that is discoverable. */
  neighbours: Neighbour[] = [
    { address: 'C4:7C:8D:6A:10:01', name: 'Barcode scanner' },
    { address: 'F0:99:B6:21:40:7E' },
  ];

  constructor(
    address: string,
    private readonly disk: Disk,
  ) {
    super('org.bluez', address);
    for (const id of ['hci0', 'hci1']) this.plug(id);
  }

  override async start(): Promise<void> {
    for (const id of this.controllers.keys()) this.powerUp(id);
    await super.start();
  }

  override stop(): void {
    for (const { blockWatcher } of this.controllers.values()) blockWatcher?.close();
    super.stop();
  }

  plug(id: string): void {
    const address = `00:AA:01:00:00:${id.slice(3).padStart(2, '0')}`;
    this.controllers.set(id, { address, state: { ...usualState }, found: new Map() });
    for (const kind of ['soft', 'hard'] as const) this.setBlock(id, kind, false);
    if (!this.running) return;
    this.powerUp(id);
    this.announceObject(`/org/bluez/${id}`);
  }

  unplug(id: string): void {
    this.controllers.get(id)?.blockWatcher?.close();
    this.controllers.delete(id);
    this.disk.remove(`/sys/class/bluetooth/${id}`);
    this.signal('/', `${OBJECT_MANAGER}.InterfacesRemoved`, 'oas', `/org/bluez/${id}`, [ADAPTER]);
  }

  setBlock(id: string, kind: 'soft' | 'hard', blocked: boolean): void {
    this.disk.write(`/sys/class/bluetooth/${id}/rfkill0/${kind}`, Number(blocked));
    this.followBlock(id);
  }

  isBlocked(id: string): boolean {
    const read = (kind: string) => this.disk.read(`/sys/class/bluetooth/${id}/rfkill0/${kind}`);
    return `${read('soft')}${read('hard')}`.includes('1');
  }

  change(id: string, change: Partial<Controller['state']>): void {
    const controller = this.controllers.get(id);
    if (!controller) return;
    const off = change.Powered === false ? { Discoverable: false, Discovering: false } : {};
    Object.assign(controller.state, change, off);
    this.announce(`/org/bluez/${id}`, ADAPTER, ...Object.keys({ ...change, ...off }));
  }

  protected objectAt(path: string): BusObject | undefined {
    if (path === '/') {
      const list = () => Object.fromEntries(this.paths().map((one) => [one, this.contentOf(one)]));
      return { [OBJECT_MANAGER]: { methods: { GetManagedObjects: ['a{oa{sa{sv}}}', list] } } };
    }
    const id = path.split('/')[3] ?? '';
    const controller = this.controllers.get(id);
    if (controller && path === `/org/bluez/${id}`) return this.adapterObject(id, controller);
    const device = controller?.found.get(path);
    return device && { [DEVICE]: { properties: deviceProperties(device) } };
  }

  private powerUp(id: string): void {
    const controller = this.controllers.get(id);
    if (!controller) return;
    const Powered = !this.isBlocked(id);
    Object.assign(controller.state, { Powered, Discoverable: false, Discovering: false });
    controller.found.clear();
    controller.blockWatcher?.close();
    controller.blockWatcher = watch(this.disk.path(`/sys/class/bluetooth/${id}/rfkill0`), () => {
      this.followBlock(id);
    });
  }

  private followBlock(id: string): void {
    const powered = this.controllers.get(id)?.state.Powered;
    if (powered && this.isBlocked(id)) this.change(id, { Powered: false });
  }

  private adapterObject(id: string, { address, state }: Controller): BusObject {
    const signatures: Record<string, string> = { string: 's', number: 'u', boolean: 'b' };
    const properties: Properties = { Address: ['s', address], Name: ['s', usualState.Alias] };
    for (const [name, value] of Object.entries(state)) {
      properties[name] = [signatures[typeof value] ?? '', value];
    }
    const set = (name: string, value: unknown): void => {
      if (name === 'Powered' && value && this.isBlocked(id)) throw refusal('Blocked', 'Blocked');
      if (name === 'Discoverable' && !state.Powered) throw refusal('Failed', 'Not Powered');
      this.change(id, { [name]: value === '' ? usualState.Alias : value });
    };
    const discover = (on: boolean) => (): void => {
      if (!state.Powered) throw refusal('NotReady', 'Resource Not Ready');
      if (state.Discovering === on) throw refusal(on ? 'InProgress' : 'Failed', 'Not now');
      // The real one answers first and shows the state afterwards.
      this.after(5, () => {
        this.change(id, { Discovering: on });
      });
      this.after(FOUND_AFTER_MS, this.findNeighbours.bind(this, id));
    };
    const methods: Methods = {
      StartDiscovery: ['', discover(true)],
      StopDiscovery: ['', discover(false)],
    };
    return { [ADAPTER]: { properties, set, methods } };
  }

  private findNeighbours(id: string): void {
    const controller = this.controllers.get(id);
    if (!controller?.state.Discovering) return;
    const others = [...this.controllers.values()]
      .filter((other) => other !== controller && other.state.Discoverable)
      .map(({ address, state }) => ({ address, name: state.Alias }));
    for (const neighbour of [...others, ...this.neighbours]) {
      const path = `/org/bluez/${id}/dev_${neighbour.address.replaceAll(':', '_')}`;
      if (controller.found.has(path)) continue;
      controller.found.set(path, neighbour);
      this.announceObject(path);
    }
  }

  private paths(): string[] {
    return [...this.controllers].flatMap(([id, { found }]) => [
      `/org/bluez/${id}`,
      ...found.keys(),
    ]);
  }

  private contentOf(path: string): Record<string, unknown> {
    const interfaces = Object.entries(this.objectAt(path) ?? {});
    return Object.fromEntries(interfaces.map(([name, one]) => [name, toVariants(one.properties)]));
  }

  private announceObject(path: string): void {
    this.signal('/', `${OBJECT_MANAGER}.InterfacesAdded`, 'oa{sa{sv}}', path, this.contentOf(path));
  }
}

import { type FSWatcher, watch } from 'node:fs';
import type { Disk } from '../../disk.ts';
import {
  type BusObject,
  type Methods,
  type Properties,
  StandIn,
  toVariants,
} from '../../stand-in.ts';
import {
  type AskAgent,
  type Neighbour,
  neighbours,
  refusal,
  SimulatedDevice,
  incomingDevice,
} from './devices.ts';

const ADAPTER = 'org.bluez.Adapter1';
const DEVICE = 'org.bluez.Device1';
const OBJECT_MANAGER = 'org.freedesktop.DBus.ObjectManager';
const FOUND_AFTER_MS = 100;

const usualState = {
  Alias: 'board',
  Powered: true,
  Connectable: false,
  Discoverable: false,
  DiscoverableTimeout: 180,
  Pairable: false,
  PairableTimeout: 0,
  Discovering: false,
};

interface Controller {
  address: string;
  state: typeof usualState;
  found: Map<string, SimulatedDevice>;
  blockWatcher?: FSWatcher;
}

export class Bluetoothd extends StandIn {
  readonly controllers = new Map<string, Controller>();
  /** The path of each pairing agent by its owner. The first is the default one. */
  readonly agents = new Map<string, string>();
  /** How long the pretend person takes to type a passkey, or to pick the board on the tablet. */
  personMs = 5000;

  constructor(
    address: string,
    private readonly disk: Disk,
  ) {
    super('org.bluez', address);
    for (const id of ['hci0', 'hci1']) this.plug(id);
  }

  override async start(): Promise<void> {
    if (this.running) return;
    for (const id of this.controllers.keys()) this.powerUp(id);
    this.agents.clear();
    await super.start();
    // It may be stopped again before the bus has answered.
    this.watchDepartures(this.dropAgent.bind(this)).catch(() => undefined);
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
    if (change.Powered === false)
      for (const device of controller.found.values()) device.disconnect();
    if (!change.Pairable && !change.Discoverable) return;
    this.after(this.personMs, () => {
      const { Pairable, Discoverable } = controller.state;
      if (Pairable && Discoverable) this.pairFromOutside(id, incomingDevice).catch(() => undefined);
    });
  }

  /** A device asks to pair, which the default agent has to allow. */
  pairFromOutside(id: string, neighbour: Neighbour): Promise<void> {
    const [path, device] = this.meet(id, neighbour);
    return device.pair(this.agentFor('', path));
  }

  protected objectAt(path: string): BusObject | undefined {
    if (path === '/') {
      const list = () => Object.fromEntries(this.paths().map((one) => [one, this.contentOf(one)]));
      return { [OBJECT_MANAGER]: { methods: { GetManagedObjects: ['a{oa{sa{sv}}}', list] } } };
    }
    if (path === '/org/bluez')
      return { 'org.bluez.AgentManager1': { methods: this.agentMethods() } };
    const id = path.split('/')[3] ?? '';
    const controller = this.controllers.get(id);
    if (controller && path === `/org/bluez/${id}`) return this.adapterObject(id, controller);
    const device = controller?.found.get(path);
    return device && { [DEVICE]: device.onBus() };
  }

  protected override paths(): string[] {
    const below = [...this.controllers].flatMap(([id, { found }]) => [
      `/org/bluez/${id}`,
      ...found.keys(),
    ]);
    return ['/org/bluez', ...below];
  }

  /** Like the real one, it makes every adapter pairable while it has an agent. */
  private agentMethods(): Methods {
    const register = (path: string): void => {
      if (this.agents.has(this.caller)) throw refusal('AlreadyExists', 'Already Exists');
      if (this.agents.set(this.caller, path).size === 1) this.setAllPairable(true);
    };
    const unregister = (): void => {
      if (!this.dropAgent(this.caller)) throw refusal('DoesNotExist', 'Does Not Exist');
    };
    return { RegisterAgent: ['', register], UnregisterAgent: ['', unregister] };
  }

  private dropAgent(owner: string): boolean {
    const dropped = this.agents.delete(owner);
    if (dropped && this.agents.size === 0) this.setAllPairable(false);
    return dropped;
  }

  private setAllPairable(Pairable: boolean): void {
    for (const [id, { state }] of this.controllers) {
      if (state.Pairable !== Pairable) this.change(id, { Pairable });
    }
  }

  private agentFor(caller: string, device: string): AskAgent {
    const agents = [...this.agents];
    const [destination, path] = agents.find(([owner]) => owner === caller) ?? agents[0] ?? [];
    return (member, more = '', ...args) => {
      if (!destination || !path) return Promise.reject(new Error('There is no agent'));
      const about = member === 'Cancel' ? {} : { signature: `o${more}`, body: [device, ...args] };
      return this.callOut({ destination, path, interface: 'org.bluez.Agent1', member, ...about });
    };
  }

  /** A device comes within range. */
  meet(id: string, neighbour: Neighbour): [path: string, SimulatedDevice] {
    const path = `/org/bluez/${id}/dev_${neighbour.address.replaceAll(':', '_')}`;
    const found = this.controllers.get(id)?.found;
    const known = found?.get(path);
    if (known) return [path, known];
    const device = new SimulatedDevice(neighbour, {
      changed: (properties) => this.announce(path, DEVICE, ...properties),
      agent: () => this.agentFor(this.caller, path),
      typingMs: () => this.personMs,
    });
    found?.set(path, device);
    this.announceObject(path);
    return [path, device];
  }

  private powerUp(id: string): void {
    const controller = this.controllers.get(id);
    if (!controller) return;
    const Powered = !this.isBlocked(id);
    Object.assign(controller.state, {
      Powered,
      Connectable: false,
      Discoverable: false,
      Discovering: false,
      Pairable: false,
    });
    for (const [path, device] of controller.found) {
      device.disconnect();
      if (!device.stored) controller.found.delete(path);
    }
    controller.blockWatcher?.close();
    controller.blockWatcher = watch(this.disk.path(`/sys/class/bluetooth/${id}/rfkill0`), () =>
      this.followBlock(id),
    );
  }

  private followBlock(id: string): void {
    const powered = this.controllers.get(id)?.state.Powered;
    if (powered && this.isBlocked(id)) this.change(id, { Powered: false });
  }

  private adapterObject(id: string, { address, state, found }: Controller): BusObject {
    const signatures: Record<string, string> = { string: 's', number: 'u', boolean: 'b' };
    const properties: Properties = { Address: ['s', address], Name: ['s', usualState.Alias] };
    for (const [name, value] of Object.entries(state)) {
      properties[name] = [signatures[typeof value] ?? '', value];
    }
    const set = (name: string, value: unknown): void => {
      if (name === 'Powered' && value && this.isBlocked(id)) throw refusal('Blocked', 'Blocked');
      if (name === 'Discoverable' && !state.Powered) throw refusal('Failed', 'Not Powered');
      // The real one hides an adapter by making it not connectable, and the kernel ties the two.
      const tied = name === 'Discoverable' && value !== state.Discoverable;
      this.change(id, {
        ...(tied && { Connectable: value === true }),
        ...(name === 'Connectable' && !value && { Discoverable: false }),
        [name]: value === '' ? usualState.Alias : value,
      });
    };
    const discover = (on: boolean) => (): void => {
      if (!state.Powered) throw refusal('NotReady', 'Resource Not Ready');
      if (state.Discovering === on) throw refusal(on ? 'InProgress' : 'Failed', 'Not now');
      // The real one answers first and shows the state afterwards.
      this.after(5, () => this.change(id, { Discovering: on }));
      this.after(FOUND_AFTER_MS, this.findNeighbours.bind(this, id));
    };
    const remove = (path: string): void => {
      found.get(path)?.disconnect();
      if (!found.delete(path)) throw refusal('DoesNotExist', 'Does Not Exist');
      this.signal('/', `${OBJECT_MANAGER}.InterfacesRemoved`, 'oas', path, [DEVICE]);
    };
    const methods: Methods = {
      RemoveDevice: ['', remove],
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
      .map(({ address, state }): Neighbour => {
        return { address, name: state.Alias, asks: 'RequestConfirmation' };
      });
    for (const neighbour of [...others, ...neighbours]) this.meet(id, neighbour);
  }

  private contentOf(path: string): Record<string, unknown> {
    const interfaces = Object.entries(this.objectAt(path) ?? {});
    return Object.fromEntries(interfaces.map(([name, one]) => [name, toVariants(one.properties)]));
  }

  private announceObject(path: string): void {
    this.signal('/', `${OBJECT_MANAGER}.InterfacesAdded`, 'oa{sa{sv}}', path, this.contentOf(path));
  }
}

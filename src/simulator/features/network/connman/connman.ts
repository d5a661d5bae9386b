// Written from the source of ConnMan 1.43. docs/simulator.md says what it leaves out.
import { type FSWatcher, mkdirSync, watch } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import type { Variant } from 'dbus-next';
import type { Disk } from '../../../disk.ts';
import type { Kernel } from '../../../kernel.ts';
import { type BusObject, type Methods, StandIn, toVariants } from '../../../stand-in.ts';
import type { SimulatedManager } from '../manager.ts';
import type { Supplicant } from '../supplicant.ts';
import { Agents } from './agents.ts';
import { connmanError } from './errors.ts';
import type { Family } from './ip-config.ts';
import type { Service, ServiceType } from './service.ts';
import { Services } from './services.ts';
import { STORAGE } from './storage.ts';
import { technologyNames } from './technologies.ts';

const NAME = 'net.connman';
const TECHNOLOGIES = '/net/connman/technology';
const RFKILL = '/sys/class/net/wlan0/phy80211/rfkill1';

/** Objects' properties, by path. */
type Listing = Map<string, Record<string, Variant>>;

function technologyProperties({ technologies, list }: Services, type: ServiceType) {
  return toVariants({
    Name: ['s', technologyNames[type]],
    Type: ['s', type],
    Powered: ['b', technologies.isPowered(type)],
    Connected: ['b', list.some((one) => one.type === type && one.state === 'ready')],
    Tethering: ['b', false],
  });
}

function listTechnologies(services: Services): Listing {
  const { present } = services.technologies;
  return new Map(
    present.map((type) => [`${TECHNOLOGIES}/${type}`, technologyProperties(services, type)]),
  );
}

function listServices({ list }: Services): Listing {
  return new Map(list.map((service) => [service.path, service.properties()]));
}

/** ConnMan on the bus. It has methods and signals of its own in place of D-Bus properties. */
export class Connman extends StandIn implements SimulatedManager {
  private memory: { services: Services; agents: Agents } | undefined;
  private watchers: FSWatcher[] = [];
  private announced: Record<'Service' | 'Technology', Listing> = {
    Service: new Map(),
    Technology: new Map(),
  };

  constructor(
    address: string,
    private readonly disk: Disk,
    private readonly kernel: Kernel,
    private readonly supplicant: Supplicant,
  ) {
    super(NAME, address);
  }

  override async start(): Promise<void> {
    if (this.running) return;
    const started = super.start();
    const { disk } = this;
    mkdirSync(disk.path(STORAGE), { recursive: true });
    const agents = new Agents(this.callOut.bind(this));
    const services = new Services(disk, this.kernel, this.supplicant, {
      agents,
      after: this.after.bind(this),
      changed: this.announceChanges.bind(this),
    });
    this.memory = { services, agents };
    services.readProvisioningFiles();
    services.followLinks();
    this.watchers = [watch(disk.path(STORAGE), services.readProvisioningFiles.bind(services))];
    if (disk.has(RFKILL)) this.watchers.push(watch(disk.path(RFKILL), this.followLinks.bind(this)));
    await Promise.all([started, this.watchDepartures(agents.unregister.bind(agents))]);
  }

  override stop(): void {
    super.stop();
    const { memory } = this;
    this.memory = undefined;
    for (const watcher of this.watchers) watcher.close();
    memory?.services.dropAll();
    if (memory) this.supplicant.detach();
    this.announced = { Service: new Map(), Technology: new Map() };
  }

  /** Call it when a link or wpa_supplicant has come or gone. */
  followLinks(): void {
    this.memory?.services.followLinks();
  }

  dnsOf(link: string): string[] {
    return this.activeOn(link)?.activeNameservers ?? [];
  }

  searchDomainsOf(link: string): string[] {
    return this.activeOn(link)?.activeDomains ?? [];
  }

  routeMetricOf(): null {
    return null;
  }

  /** Also of a link that is not the preferred one, and so has no default route in the kernel. */
  gatewayOf(link: string, family: Family): string | null {
    return this.activeOn(link)?.inForce[family]?.gateway ?? null;
  }

  protected override paths(): string[] {
    return ['/', ...this.announced.Technology.keys(), ...this.announced.Service.keys()];
  }

  protected objectAt(path: string): BusObject | undefined {
    if (!this.memory) return undefined;
    const { services, agents } = this.memory;
    if (path === '/')
      return { [`${NAME}.Manager`]: { methods: this.managerMethods(services, agents) } };
    const type = services.technologies.present.find((one) => path === `${TECHNOLOGIES}/${one}`);
    if (type)
      return { [`${NAME}.Technology`]: { methods: this.technologyMethods(services, type) } };
    const service = services.list.find((one) => one.path === path);
    return service && { [`${NAME}.Service`]: { methods: this.serviceMethods(services, service) } };
  }

  private activeOn(name: string): Service | undefined {
    return this.memory?.services.list.find(({ link, active }) => active && link.name === name);
  }

  private managerMethods(services: Services, agents: Agents): Methods {
    const register = (path: string): void => agents.register(this.caller, path);
    const unregister = (): void => {
      if (!agents.unregister(this.caller)) throw connmanError('NotRegistered');
    };
    return {
      GetTechnologies: ['a(oa{sv})', () => [...listTechnologies(services)]],
      GetServices: ['a(oa{sv})', () => [...listServices(services)]],
      RegisterAgent: ['', register],
      UnregisterAgent: ['', unregister],
    };
  }

  private technologyMethods(services: Services, type: ServiceType): Methods {
    const setProperty = (name: string, { value }: Variant): void => {
      if (name !== 'Powered') throw connmanError('InvalidProperty');
      if (typeof value !== 'boolean') throw connmanError('InvalidArguments');
      services.technologies.setPowered(type, value);
      services.followLinks();
    };
    const scan = (): Promise<void> => {
      if (type !== 'wifi') throw connmanError('NotSupported');
      if (!services.technologies.isPowered(type) || !this.supplicant.running)
        throw connmanError('NoCarrier');
      return services.scan();
    };
    return {
      GetProperties: ['a{sv}', () => technologyProperties(services, type)],
      SetProperty: ['', setProperty],
      Scan: ['', scan],
    };
  }

  private serviceMethods(services: Services, service: Service): Methods {
    const { connector } = services;
    const disconnect = (): void => {
      const { active } = service;
      service.ignored = true;
      connector.disconnect(service);
      if (!active) throw connmanError('NotConnected');
    };
    return {
      GetProperties: ['a{sv}', () => service.properties()],
      SetProperty: ['', services.setProperty.bind(services, service)],
      Connect: ['', () => connector.connect(service, this.caller)],
      Disconnect: ['', disconnect],
      Remove: ['', connector.remove.bind(connector, service)],
    };
  }

  private announceChanges(): void {
    if (!this.memory) return;
    const { services } = this.memory;
    const before = this.announced;
    const now = { Service: listServices(services), Technology: listTechnologies(services) };
    this.announced = now;
    for (const kind of ['Service', 'Technology'] as const) {
      for (const [path, properties] of now[kind]) {
        const old = before[kind].get(path);
        for (const [name, value] of Object.entries(properties)) {
          if (old && !isDeepStrictEqual(old[name], value))
            this.signal(path, `${NAME}.${kind}.PropertyChanged`, 'sv', name, value);
        }
      }
    }
    if (isDeepStrictEqual([...before.Service.keys()], [...now.Service.keys()])) return;
    // Every service is listed, for the order, but only a new one with its properties.
    const listed = [...now.Service].map(([path, all]) => [
      path,
      before.Service.has(path) ? {} : all,
    ]);
    const removed = [...before.Service.keys()].filter((path) => !now.Service.has(path));
    this.signal('/', `${NAME}.Manager.ServicesChanged`, 'a(oa{sv})ao', listed, removed);
  }
}

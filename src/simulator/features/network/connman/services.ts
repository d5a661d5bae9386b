import { readdirSync } from 'node:fs';
import type { Variant } from 'dbus-next';
import type { Disk } from '../../../disk.ts';
import type { Kernel } from '../../../kernel.ts';
import { accessPoints } from '../access-points.ts';
import type { Supplicant } from '../supplicant.ts';
import { Addresses } from './addresses.ts';
import { Connector, type ConnectorHost } from './connector.ts';
import { connmanError } from './errors.ts';
import { defaultIpConfig, families, ipFromBus } from './ip-config.ts';
import { applyProvision, matches, parseProvisioningFile, type Provision } from './provisioning.ts';
import { Radio } from './radio.ts';
import { compareServices, Service } from './service.ts';
import { loadService, readMainConf, readServiceFile, saveService, STORAGE } from './storage.ts';
import { Technologies } from './technologies.ts';

const SCAN_MS = 100;

/** All that a running ConnMan holds in memory: which services there are, and what provisions them. */
export class Services {
  /** The preferred one first. */
  list: Service[] = [];
  readonly technologies: Technologies;
  readonly connector: Connector;
  private readonly addresses: Addresses;
  private readonly provisioningFiles = new Map<string, { text: string; provisions: Provision[] }>();
  private readonly checksOnline: boolean;
  private isRadioUp = false;

  constructor(
    private readonly disk: Disk,
    kernel: Kernel,
    private readonly supplicant: Supplicant,
    private readonly daemon: Pick<ConnectorHost, 'agents' | 'after' | 'changed'>,
  ) {
    const { blacklist, alwaysConnected, checksOnline } = readMainConf(disk);
    this.checksOnline = checksOnline;
    this.technologies = new Technologies(disk, kernel, supplicant, blacklist);
    this.addresses = new Addresses(kernel);
    this.connector = new Connector({
      ...daemon,
      addresses: this.addresses,
      radio: new Radio(supplicant),
      alwaysConnected,
      services: () => this.list,
      findHidden: this.findHidden.bind(this),
      save: saveService.bind(null, disk),
      changed: this.changed.bind(this),
    });
  }

  /** Call it when a link, a switch or wpa_supplicant may have come or gone. */
  followLinks(): void {
    const { technologies, supplicant } = this;
    const wasRadioUp = this.isRadioUp;
    this.isRadioUp = technologies.isPowered('wifi') && supplicant.running;
    const cables = (['ethernet', 'gadget'] as const)
      .filter((type) => technologies.isPowered(type))
      .flatMap((type) => technologies.linksOf(type).map((link) => ({ type, link })))
      .filter(({ link }) => link.carrier);
    this.drop(({ link, point }) =>
      point ? !this.isRadioUp : !cables.some((cable) => cable.link === link),
    );
    for (const { type, link } of cables) this.add(new Service(type, link));
    if (wasRadioUp && !this.isRadioUp) supplicant.detach();
    if (!wasRadioUp && this.isRadioUp) {
      supplicant.attach();
      void this.scan();
    }
    this.changed();
  }

  /** As when ConnMan ends: it takes its links down. */
  dropAll(): void {
    this.drop(() => true);
  }

  /** A hidden network answers only if ConnMan knows to ask for it by name. */
  async scan(): Promise<void> {
    await new Promise<void>((resolve) => this.daemon.after(SCAN_MS, resolve));
    const [link] = this.technologies.linksOf('wifi');
    if (!link || !this.isRadioUp) return;
    for (const point of accessPoints) {
      const named = new Service('wifi', link, point);
      const stored = readServiceFile(this.disk, named.id);
      const isKnown = stored?.Hidden === 'true' && stored.Favorite === 'true';
      if (!point.hidden || isKnown) this.add(named);
      if (point.hidden) this.add(new Service('wifi', link, point, true));
    }
    this.changed();
    this.connector.autoConnectAfter(0);
  }

  setProperty(service: Service, name: string, value: Variant): void {
    if (service.immutable && name.endsWith('.Configuration')) throw connmanError('NotSupported');
    const family = families.find((one) => name === `${one}.Configuration`);
    if (!family) service.set(name, value);
    else if (value.signature !== 'a{sv}') throw connmanError('InvalidArguments');
    else {
      const config = ipFromBus(family, value.value as Record<string, Variant>);
      this.connector.setIpConfig(service, family, config);
    }
    if (name === 'AutoConnect' && service.autoConnect) this.connector.autoConnectAfter(0);
    saveService(this.disk, service);
    this.changed();
  }

  /** A changed file counts as removed and added again. */
  readProvisioningFiles(): void {
    const names = this.disk.has(STORAGE) ? readdirSync(this.disk.path(STORAGE)) : [];
    const textOf = (name: string): string => this.disk.read(`${STORAGE}/${name}`);
    for (const [name, { text, provisions }] of this.provisioningFiles) {
      if (names.includes(name) && textOf(name) === text) continue;
      this.provisioningFiles.delete(name);
      for (const id of provisions.flatMap(({ serviceIds }) => [...serviceIds]))
        this.unprovision(id);
    }
    for (const name of names) {
      if (!name.endsWith('.config') || this.provisioningFiles.has(name)) continue;
      const text = textOf(name);
      const provisions = parseProvisioningFile(text);
      this.provisioningFiles.set(name, { text, provisions });
      for (const service of [...this.list]) this.provision(service, provisions);
    }
    this.changed();
  }

  private changed(): void {
    this.list = this.list.toSorted(compareServices);
    this.addresses.route(this.list);
    for (const service of this.list) {
      const hasGateway = families.some((family) => service.inForce[family]?.gateway);
      service.online = this.checksOnline && service.state === 'ready' && hasGateway;
    }
    this.daemon.changed();
  }

  /** Returns the service of that name, which may have been there already. */
  private add(service: Service): Service {
    const known = this.list.find(({ id }) => id === service.id);
    if (known) return known;
    this.list = [...this.list, service];
    const provisions = [...this.provisioningFiles.values()].flatMap((file) => file.provisions);
    if (!this.provision(service, provisions)) loadService(this.disk, service);
    if (!service.point && service.favorite && service.autoConnect) this.connector.start(service);
    return service;
  }

  private drop(isGone: (service: Service) => boolean): void {
    const gone = this.list.filter(isGone);
    this.list = this.list.filter((service) => !gone.includes(service));
    for (const service of gone)
      this.connector.disconnect(service, connmanError('Failed', 'No such file or directory'));
    for (const name of new Set(gone.map(({ link }) => link.name))) this.addresses.flush(name);
  }

  private findHidden({ link }: Service, ssid: Buffer): Service | undefined {
    const point = accessPoints.find((one) => one.hidden && one.ssid.equals(ssid));
    return point && this.add(new Service('wifi', link, point));
  }

  private provision(service: Service, provisions: Provision[]): boolean {
    const provision = provisions.find((one) => matches(one, service));
    if (!provision) return false;
    // ConnMan overwrites its record of an address before it disconnects, so the old one stays on the link.
    for (const family of families) {
      if (provision.ip[family].address) service.inForce[family] = undefined;
    }
    this.connector.disconnect(service);
    applyProvision(provision, service);
    if (service.point) this.connector.autoConnectAfter(0);
    else this.connector.start(service);
    return true;
  }

  /** The service's own settings go too, even those from before it was provisioned. */
  private unprovision(id: string): void {
    const service = this.list.find((one) => one.id === id);
    if (service) {
      service.immutable = false;
      this.connector.disconnect(service);
      if (service.point) this.connector.remove(service);
      else {
        for (const family of families) service.ip[family] = defaultIpConfig(family);
        service.ignored = true;
      }
    }
    this.disk.remove(`${STORAGE}/${id}`);
  }
}

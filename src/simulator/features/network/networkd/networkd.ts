import { isUtf8 } from 'node:buffer';
import { basename, join } from 'node:path';
import ipaddr from 'ipaddr.js';
import { listFolder } from '../../../../agent/core/files.ts';
import {
  lastValid,
  listSetting,
  parseBoolean,
  SYSTEMD_FOLDERS,
  valuesOf,
} from '../../../../agent/core/systemd-config.ts';
import { matchesGlob } from '../../../../common/text.ts';
import {
  isInSubnet,
  withoutPrefix,
} from '../../../../agent/features/network/interfaces/addresses.ts';
import {
  type InterfaceConfig,
  staticAddresses,
} from '../../../../agent/features/network/interfaces/config.ts';
import { readNetworkFile } from '../../../../agent/features/network/backends/networkd/files.ts';
import {
  masterOf,
  readConfig,
} from '../../../../agent/features/network/backends/networkd/network-file.ts';
import {
  readRoutes,
  type Route,
} from '../../../../agent/features/network/backends/networkd/static-routes.ts';
import {
  parseHost,
  parseRange,
  valueIn,
} from '../../../../agent/features/network/backends/networkd/values.ts';
import type { Disk } from '../../../disk.ts';
import type { Kernel, SimulatedLink } from '../../../kernel.ts';
import { type BusObject, type Methods, Refusal, StandIn } from '../../../stand-in.ts';
import type { SimulatedManager } from '../manager.ts';

const NAME = 'org.freedesktop.network1';
const ROOT = '/org/freedesktop/network1';
const RECONFIGURE_MS = 30;

interface NetworkFile {
  path: string;
  names: string[];
  withoutCarrier: boolean;
  config: InterfaceConfig;
  master: string | undefined;
  keepsMaster: boolean;
  routes: Route[];
}

function bytesOf(address: string): number[] {
  return ipaddr.parse(withoutPrefix(address)).toByteArray();
}

/** The subnet of the link's lease, if it has one. */
function leaseOf({ carrier, dhcpSubnet }: SimulatedLink, { ipv4 }: InterfaceConfig) {
  return carrier && ipv4.method === 'dhcp' ? dhcpSubnet : undefined;
}

export class Networkd extends StandIn implements SimulatedManager {
  private files: NetworkFile[] = [];
  private readonly applied = new Map<string, NetworkFile>();

  constructor(
    address: string,
    private readonly disk: Disk,
    private readonly kernel: Kernel,
    private readonly joinedSsid: () => Buffer | undefined,
  ) {
    super(NAME, address);
    const wired = '[Match]\nName=eth*\n\n[Network]\nDHCP=yes';
    disk.write('/usr/lib/systemd/network/80-wired.network', wired);
  }

  override async start(): Promise<void> {
    await this.readFiles();
    this.configureLinks();
    await super.start();
  }

  /** Like systemd 255, it answers before the links have changed. */
  async reload(): Promise<void> {
    await this.readFiles();
    this.after(RECONFIGURE_MS, this.configureLinks.bind(this));
  }

  /** Call it after changing a link in the kernel. */
  configureLinks(): void {
    for (const link of this.kernel.links.values()) {
      const file = this.files.find(({ names }) =>
        names.some((glob) => matchesGlob(link.name, glob)),
      );
      if (file) this.configure(link, file);
      else if (this.applied.delete(link.name)) {
        this.kernel.update(link.name, {
          addresses: [],
          gateway: null,
          ipv6Gateway: null,
          master: undefined,
        });
      }
    }
    [...this.kernel.links.keys()].forEach((name, index) => {
      const path = this.applied.get(name)?.path;
      const state = path
        ? `configured\nNETWORK_FILE=${path}\nDNS=${this.dnsOf(name).join(' ')}`
        : 'unmanaged';
      this.disk.write(`/run/systemd/netif/links/${index + 1}`, `ADMIN_STATE=${state}`);
    });
    this.announce(`${ROOT}/link/_32`, `${NAME}.Link`);
  }

  configOf(name: string): InterfaceConfig | undefined {
    return this.applied.get(name)?.config;
  }

  dnsOf(name: string): string[] {
    const [link, config] = [this.kernel.links.get(name), this.configOf(name)];
    const lease = link && config && leaseOf(link, config);
    return [...(config?.dns ?? []), ...(lease ? [`${lease}.3`] : [])];
  }

  searchDomainsOf(name: string): string[] {
    return this.configOf(name)?.searchDomains ?? [];
  }

  routeMetricOf(name: string): number | null {
    return this.configOf(name)?.ipv4.routeMetric ?? null;
  }

  /** The file's routes but those that wait for a source address or a way to their gateway. */
  routesOf(name: string): Route[] {
    const addresses = this.kernel.links.get(name)?.addresses ?? [];
    return (this.applied.get(name)?.routes ?? []).filter(({ section, gateway, source }) => {
      const via = parseHost(gateway ?? '');
      const isOnLink = parseBoolean(valueIn(section, 'GatewayOnLink') ?? '') === true;
      return (
        (!source || addresses.map(withoutPrefix).includes(source)) &&
        (!via || isOnLink || addresses.some((cidr) => isInSubnet(via, cidr)))
      );
    });
  }

  protected objectAt(path: string): BusObject | undefined {
    if (path !== ROOT) return undefined;
    const links = [...this.kernel.links.values()];
    const describe = (): string => {
      // Like systemd 252.
      if (!isUtf8(this.joinedSsid() ?? Buffer.alloc(0))) {
        throw new Refusal('System.Error.EUCLEAN', 'Structure needs cleaning');
      }
      return JSON.stringify({ Interfaces: links.map(this.describe.bind(this)) });
    };
    const methods: Methods = {
      Describe: ['s', describe],
      ListLinks: ['a(iso)', () => links.map(({ name }, index) => [index + 1, name, ROOT])],
      Reload: ['', this.reload.bind(this)],
    };
    return { [`${NAME}.Manager`]: { methods } };
  }

  private configure(link: SimulatedLink, file: NetworkFile): void {
    const { config } = file;
    const lease = leaseOf(link, config);
    const up = link.carrier || file.withoutCarrier;
    const addresses = [
      ...(lease ? [`${lease}.15/24`] : []),
      // Like systemd 257, it takes an address without a length for one host.
      ...staticAddresses(config).flatMap((address) => parseRange(address) ?? []),
      ...(config.ipv6.method === 'disabled' ? [] : [`fe80::1${link.mac.slice(-2)}/64`]),
    ];
    this.applied.set(link.name, file);
    this.kernel.update(link.name, {
      addresses: up ? addresses : [],
      gateway: up ? (config.ipv4.gateway ?? (lease && `${lease}.2`)) : null,
      ipv6Gateway: up ? config.ipv6.gateway : null,
      master: file.keepsMaster ? link.master : file.master,
    });
  }

  private describe(link: SimulatedLink): object {
    const file = this.applied.get(link.name);
    return {
      Name: link.name,
      AdministrativeState: file ? 'configured' : 'unmanaged',
      NetworkFile: file?.path,
      DNS: this.dnsOf(link.name).map((server) => ({ Address: bytesOf(server) })),
      SearchDomains: file?.config.searchDomains.map((Domain) => ({ Domain })),
      Routes: this.routesOf(link.name).map(({ destination, gateway = '', source }) => ({
        Destination: bytesOf(destination),
        DestinationPrefixLength: ipaddr.parseCIDR(destination)[1],
        Gateway: parseHost(gateway) && bytesOf(gateway),
        PreferredSource: source && bytesOf(source),
        ConfigSource: 'static',
        ConfigState: 'configured',
      })),
    };
  }

  private async readFiles(): Promise<void> {
    const paths: string[] = [];
    for (const folder of SYSTEMD_FOLDERS.map((prefix) => `${prefix}/network`)) {
      const names = await listFolder(this.disk.path(folder));
      paths.push(
        ...names.filter((name) => name.endsWith('.network')).map((name) => join(folder, name)),
      );
    }
    paths.sort((a, b) => (basename(a) < basename(b) ? -1 : Number(basename(a) > basename(b))));
    const load = async (path: string): Promise<NetworkFile[]> => {
      // networkd skips a file that it cannot read.
      const { sections } = (await readNetworkFile(this.disk.root, path).catch(() => null)) ?? {};
      if (!sections) return [];
      const isOn = (key: string) =>
        lastValid(valuesOf(sections, 'Network', key), parseBoolean) ?? false;
      const file = {
        path,
        names: listSetting(sections, 'Match', 'Name'),
        withoutCarrier: isOn('ConfigureWithoutCarrier'),
        keepsMaster: isOn('KeepMaster'),
        config: readConfig(sections),
        master: masterOf(sections),
        routes: readRoutes(sections),
      };
      return [file];
    };
    this.files = (await Promise.all(paths.map(load))).flat();
  }
}

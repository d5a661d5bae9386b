import { isIP } from 'node:net';
import type { Variant } from 'dbus-next';
import type { SimulatedLink } from '../../../kernel.ts';
import { type Properties, type Refusal, toVariants } from '../../../stand-in.ts';
import type { SimulatedAccessPoint } from '../access-points.ts';
import { connmanError } from './errors.ts';
import { defaultIpConfig, families, type Family, type IpConfig, ipToBus } from './ip-config.ts';

export type ServiceType = 'ethernet' | 'wifi' | 'gadget';

/** A call of Connect that has yet to be answered. */
export interface ConnectCall {
  caller: string;
  answer(error?: Refusal): void;
}

export function securityOf({ keyManagement }: SimulatedAccessPoint): string {
  return keyManagement === 'none' ? 'none' : 'psk';
}

/** A cable with carrier, or a Wi-Fi network in range. */
export class Service {
  readonly id: string;
  state: 'idle' | 'association' | 'configuration' | 'ready' | 'failure' = 'idle';
  /** It is ready, and has passed the online check. */
  online = false;
  error: string | undefined;
  /** It has no settings file, and has never been connected. */
  isNew = false;
  favorite: boolean;
  autoConnect: boolean;
  /** Someone has disconnected it, so ConnMan does not connect it by itself. */
  ignored = false;
  /** It was joined as a hidden network. */
  hidden = false;
  passphrase: string | undefined;
  readonly ip = { IPv4: defaultIpConfig('IPv4'), IPv6: defaultIpConfig('IPv6') };
  nameservers: string[] = [];
  domains: string[] = [];
  proxy: { method?: string; servers: string[] } = { servers: [] };
  immutable = false;
  provisionedNameservers: string[] = [];
  /** What is on the link now. */
  readonly inForce: Partial<Record<Family, IpConfig & { nameserver?: string }>> = {};
  pendingCall: ConnectCall | undefined;
  /** Counts up whenever an attempt to connect is overtaken. */
  attempt = 0;

  /** A `nameless` service stands for every hidden network of its security. */
  constructor(
    readonly type: ServiceType,
    readonly link: SimulatedLink,
    readonly point?: SimulatedAccessPoint,
    readonly nameless = false,
  ) {
    const cable = type === 'gadget' ? 'usb' : 'cable';
    const network = point
      ? `${nameless ? 'hidden' : point.ssid.toString('hex')}_managed_${securityOf(point)}`
      : cable;
    this.id = `${type}_${link.mac.replaceAll(':', '')}_${network}`;
    this.favorite = type === 'ethernet';
    this.autoConnect = type !== 'gadget';
  }

  get path(): string {
    return `/net/connman/service/${this.id}`;
  }

  get name(): string | undefined {
    return this.nameless ? undefined : (this.point?.ssid.toString() ?? 'Wired');
  }

  get strength(): number {
    return this.point ? Math.min(120 + this.point.signalDbm, 100) : 0;
  }

  /** It is connected, or on its way there. */
  get active(): boolean {
    return this.state !== 'idle' && this.state !== 'failure';
  }

  get hasAnyFamily(): boolean {
    return families.some((family) => this.ip[family].method !== 'off');
  }

  /** Configured servers replace the lease's; they are not added to them. */
  get activeNameservers(): string[] {
    if (this.state !== 'ready') return [];
    if (this.nameservers.length > 0) return this.nameservers;
    const leased = this.inForce.IPv4?.nameserver;
    return [...this.provisionedNameservers, ...(leased ? [leased] : [])];
  }

  get activeDomains(): string[] {
    return this.active ? this.domains : [];
  }

  answer(error?: Refusal): void {
    this.pendingCall?.answer(error);
    this.pendingCall = undefined;
  }

  properties(): Record<string, Variant> {
    const { link, point, name, error, proxy } = this;
    const ip = (family: Family): Properties => ({
      [family]: ['a{sv}', this.inForce[family] ? ipToBus(family, this.inForce[family]) : {}],
      [`${family}.Configuration`]: ['a{sv}', ipToBus(family, this.ip[family])],
    });
    const ethernet = toVariants({
      Method: ['s', 'auto'],
      Interface: ['s', link.name],
      Address: ['s', link.mac.toUpperCase()],
    });
    const proxyFields = toVariants({
      ...(proxy.method && { Method: ['s', proxy.method] }),
      ...(proxy.method === 'manual' && { Servers: ['as', proxy.servers] }),
    });
    return toVariants({
      Type: ['s', this.type],
      Security: ['as', point ? [securityOf(point)] : []],
      State: ['s', this.online ? 'online' : this.state],
      ...(error && { Error: ['s', error] }),
      ...(point && { Strength: ['y', this.strength] }),
      Favorite: ['b', this.favorite],
      Immutable: ['b', this.immutable],
      AutoConnect: ['b', this.favorite && this.autoConnect],
      ...(name && { Name: ['s', name] }),
      Ethernet: ['a{sv}', ethernet],
      ...ip('IPv4'),
      ...ip('IPv6'),
      Nameservers: ['as', this.activeNameservers],
      'Nameservers.Configuration': ['as', this.nameservers],
      Domains: ['as', this.activeDomains],
      'Domains.Configuration': ['as', this.domains],
      'Proxy.Configuration': ['a{sv}', proxyFields],
    });
  }

  /** Sets one of the properties that leave the addresses alone. */
  set(name: string, variant: Variant): void {
    const valueOf = (signature: string): unknown => {
      if (variant.signature !== signature) throw connmanError('InvalidArguments');
      return variant.value;
    };
    if (name === 'AutoConnect') {
      if (!this.favorite) throw connmanError('InvalidService');
      this.autoConnect = valueOf('b') as boolean;
    } else if (name === 'Nameservers.Configuration') {
      this.nameservers = (valueOf('as') as string[]).filter((server) => isIP(server) !== 0);
    } else if (name === 'Domains.Configuration') {
      this.domains = (valueOf('as') as string[]).filter((domain) => domain !== '');
    } else if (name === 'Proxy.Configuration') {
      const fields = valueOf('a{sv}') as { Method?: Variant<string>; Servers?: Variant<string[]> };
      this.proxy = { method: fields.Method?.value, servers: fields.Servers?.value ?? [] };
    } else throw connmanError('InvalidProperty');
  }
}

/** ConnMan's order of preference. Equals keep their places, so the longest connected stays first. */
export function compareServices(a: Service, b: Service): number {
  const ranks = (one: Service): number[] => [
    Number(one.state !== 'ready'),
    Number(!one.active),
    Number(!one.favorite),
    ['ethernet', 'wifi', 'gadget'].indexOf(one.type),
    -one.strength,
  ];
  const theirs = ranks(b);
  const differences = ranks(a).map((rank, index) => rank - (theirs[index] ?? 0));
  return differences.find((difference) => difference !== 0) ?? 0;
}

import { AgentError } from '../../../../core/errors.ts';
import { DeviceState, type NetworkManager } from './network-manager.ts';
import { addressFromBytes, families, familyOf } from '../../interfaces/addresses.ts';
import { type Claim, emptyClaim, type NetworkBackend, unreadableClaim } from '../backend.ts';
import { emptyConfig, type InterfaceConfig } from '../../interfaces/config.ts';
import type { Link } from '../../interfaces/kernel-links.ts';
import type { NetworkParts } from '../daemons.ts';
import type { Warning } from '../warnings.ts';
import { notJoined } from '../../wifi/failures.ts';
import { serverAddresses, serversOf } from './dns-servers.ts';
import { readConfig, readMarks, takesDns } from './profile.ts';
import { migrateRoutes } from './routes.ts';
import { type Device, isEditable, Snapshot } from './snapshot.ts';
import { NetworkManagerWifi } from './wifi.ts';

function obstacleFor(snapshot: Snapshot, link: Link, device: Device): AgentError | undefined {
  const { name, type } = link;
  const profile = snapshot.profileOf(link);
  if (snapshot.isExternal(device)) {
    const detail = `Something other than NetworkManager has set up ${name}. Stop that, or activate a profile on it.`;
    return new AgentError('interface_unmanaged', detail);
  }
  if (profile?.facts.connection.master ?? profile?.facts.connection.controller) {
    return new AgentError('unsupported', `${name} is a port of a bridge or bond. Configure that.`);
  }
  if (profile && families.some((family) => profile.facts[family].method === 'shared')) {
    return new AgentError(
      'unsupported',
      `NetworkManager shares the connection on ${name}, which the API cannot express.`,
    );
  }
  if (profile?.settings['802-1x'] && !isEditable(profile, link)) {
    const detail = `The 802.1X profile of ${name} serves other interfaces too, and a copy would lack its secrets. Bind it to ${name}.`;
    return new AgentError('unsupported', detail);
  }
  if (profile ?? (type === 'ethernet' || type === 'gadget')) return undefined;
  if (type === 'wifi') return notJoined(name);
  return new AgentError('unsupported', `${name} has no active NetworkManager profile to change.`);
}

function claimOf(snapshot: Snapshot, link: Link, device: Device): Claim {
  const fault = snapshot.faultOf(device);
  if (fault) return unreadableClaim(link.name, fault);
  const profile = snapshot.profileOf(link);
  const ipv4 = snapshot.objects.ipv4.get(device.Ip4Config);
  const ipv6 = snapshot.objects.ipv6.get(device.Ip6Config);
  const live = [ipv4, ipv6].flatMap((state) => state ?? []);
  // The live state has no place for an IPv6 server that needs a URI.
  const active = device.State === DeviceState.activated ? snapshot.activeOn(device) : undefined;
  const ipv6Uris = active ? serversOf(active.facts.ipv6).filter((one) => one.includes('://')) : [];
  return {
    ...emptyClaim(obstacleFor(snapshot, link, device)),
    config: profile ? readConfig(profile.facts) : null,
    source: profile && readMarks(profile.facts).original ? 'agent' : 'image',
    dns: serverAddresses([
      ...(ipv4?.NameserverData.flatMap(({ address, uri }) => address ?? uri ?? []) ?? []),
      ...(ipv6?.Nameservers.map(addressFromBytes) ?? []),
      ...ipv6Uris,
    ]),
    searchDomains: [...new Set(live.flatMap(({ Searches, Domains }) => [...Searches, ...Domains]))],
  };
}

export class NetworkManagerBackend implements NetworkBackend {
  readonly name = 'networkmanager';
  readonly daemon: NetworkManager;
  readonly wifi: NetworkManagerWifi;

  constructor(parts: NetworkParts) {
    this.daemon = parts.networkManager;
    this.wifi = new NetworkManagerWifi(this.daemon);
  }

  async claims(links: Link[]): Promise<Map<string, Claim>> {
    const snapshot = await Snapshot.take(this.daemon);
    const claims = new Map<string, Claim>();
    for (const link of links) {
      const device = snapshot.findDevice(link.name);
      const fault = snapshot.objects.faults.get(link.name);
      if (fault) claims.set(link.name, unreadableClaim(link.name, fault));
      // It calls every bridge and tunnel that it sees managed, and leaves them alone.
      const watching = device && link.type === 'other' && snapshot.isExternal(device);
      if (device?.Managed && !watching) claims.set(link.name, claimOf(snapshot, link, device));
    }
    return claims;
  }

  /** A udev rule keeps it off gadgets; anything else was left unmanaged on purpose. */
  canAdopt({ type }: Link): boolean {
    return type === 'gadget';
  }

  assertSupports(_: Link, config: InterfaceConfig): Promise<void> {
    const refuse = (what: string) =>
      Promise.reject(new AgentError('unsupported', `NetworkManager takes no ${what}.`));
    const server = config.dns.find((address) => !takesDns(config[familyOf(address)]));
    if (server) {
      const family = familyOf(server);
      return refuse(`DNS server such as ${server} while ${family} is ${config[family].method}`);
    }
    if (config.searchDomains.length > 0 && !families.some((family) => takesDns(config[family]))) {
      return refuse('search domains on an interface without addresses');
    }
    return Promise.resolve();
  }

  async sideEffects(link: Link, config: InterfaceConfig): Promise<Warning[]> {
    const facts = (await Snapshot.take(this.daemon)).profileOf(link)?.facts;
    if (!facts) return [];
    return families.flatMap((family) => {
      const move = { family, was: readConfig(facts)[family], wanted: config[family] };
      return migrateRoutes(facts[family], move, link).warnings;
    });
  }

  async imageConfig(link: Link): Promise<InterfaceConfig> {
    const profile = (await Snapshot.take(this.daemon)).profileOf(link);
    return (profile && readMarks(profile.facts).original?.config) ?? emptyConfig();
  }
}

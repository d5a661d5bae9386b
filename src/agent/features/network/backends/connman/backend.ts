import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { AgentError, hasCode } from '../../../../core/errors.ts';
import { readValue } from '../../../../core/files.ts';
import { parseSections, valuesOf } from '../../../../core/systemd-config.ts';
import type { Connman, Service } from './connman.ts';
import { type Claim, emptyClaim, type NetworkBackend, unreadableClaim } from '../backend.ts';
import { emptyConfig, type InterfaceConfig } from '../../interfaces/config.ts';
import type { Link } from '../../interfaces/kernel-links.ts';
import type { NetworkParts } from '../daemons.ts';
import { notJoined } from '../../wifi/failures.ts';
import { readProvisioned } from './provisioning.ts';
import { assertSupported, readConfig, serviceOf } from './service-config.ts';
import { originalKey, originalsFile } from './storage.ts';
import { ConnmanWifi } from './wifi.ts';

const DEFAULT_BLACKLIST = 'vmnet,vboxnet,virbr,ifb,ve-,vb-,ham';

/** The beginnings of the names that ConnMan leaves alone. */
export async function readBlacklist(root: string): Promise<string[]> {
  const sections = parseSections((await readValue(join(root, '/etc/connman/main.conf'))) ?? '');
  const list =
    valuesOf(sections, 'General', 'NetworkInterfaceBlacklist').at(-1) ?? DEFAULT_BLACKLIST;
  return list
    .split(',')
    .map((prefix) => prefix.trim())
    .filter((prefix) => prefix !== '');
}

/** ConnMan has no list of its interfaces, and no service for one without a link. */
function claimWithoutService({ name, type, carrier }: Link): Claim | undefined {
  if (type === 'wifi') return emptyClaim(notJoined(name));
  if (type !== 'ethernet' || carrier) return undefined;
  const detail = `ConnMan cannot configure ${name} while it is unplugged. Plug it in first.`;
  return emptyClaim(new AgentError('unsupported', detail));
}

export class ConnmanBackend implements NetworkBackend {
  readonly name = 'connman';
  readonly daemon: Connman;
  readonly wifi: ConnmanWifi;
  private readonly originals: ReturnType<typeof originalsFile>;

  constructor(private readonly parts: NetworkParts) {
    this.daemon = parts.connman;
    this.wifi = new ConnmanWifi(parts);
    this.originals = originalsFile(parts.platform.root, parts.log);
  }

  async claims(links: Link[]): Promise<Map<string, Claim>> {
    const { services, faults } = await this.daemon.readServices();
    const blacklist = await readBlacklist(this.parts.platform.root);
    // Without the image's settings on record, a change could not be dropped again.
    const newer = await this.originals.assertNotNewer().catch((error: unknown) => {
      if (hasCode(error, 'newer_format')) return error;
      throw error;
    });
    const claims = new Map<string, Claim>();
    for (const link of links) {
      const service = serviceOf(services, link);
      if (!service && blacklist.some((prefix) => link.name.startsWith(prefix))) continue;
      const fault = faults.get(link.name);
      const claim = fault ? unreadableClaim(link.name, fault) : await this.claimOf(link, service);
      if (claim)
        claims.set(link.name, { ...claim, obstacle: claim.obstacle ?? newer ?? undefined });
    }
    return claims;
  }

  canAdopt({ type }: Link): boolean {
    return type === 'gadget';
  }

  assertSupports(_: Link, config: InterfaceConfig): Promise<void> {
    return Promise.resolve(config).then(assertSupported);
  }

  async imageConfig(link: Link): Promise<InterfaceConfig> {
    const service = serviceOf(await this.daemon.getServices(), link);
    return (await this.originalOf(link, service)) ?? emptyConfig();
  }

  private async originalOf(link: Link, service: Service | undefined) {
    return (await this.originals.load())?.services[originalKey(link, service?.id ?? '')];
  }

  private async claimOf(link: Link, service: Service | undefined): Promise<Claim | undefined> {
    const live = {
      ...emptyClaim(),
      dns: service?.Nameservers ?? [],
      searchDomains: service?.Domains ?? [],
    };
    const provisioned =
      link.type === 'gadget' && (await readProvisioned(this.parts.platform.root, link.name));
    if (provisioned) return { ...live, config: provisioned, source: 'agent' };
    if (!service) return claimWithoutService(link);
    const config = readConfig(service);
    const original =
      link.type === 'gadget' || this.originals.newer
        ? undefined
        : await this.originalOf(link, service);
    const detail = `A provisioning file in /var/lib/connman fixes the settings of ${link.name}. Remove it.`;
    return {
      ...live,
      config,
      source: original && !isDeepStrictEqual(original, config) ? 'agent' : 'image',
      obstacle: service.Immutable ? new AgentError('unsupported', detail) : undefined,
    };
  }
}

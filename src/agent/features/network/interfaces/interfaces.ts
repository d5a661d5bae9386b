import { join } from 'node:path';
import { messageOf } from '../../../../common/errors.ts';
import { AgentError, hasCode } from '../../../core/errors.ts';
import { readValue } from '../../../core/files.ts';
import type { Platform } from '../../../core/platform.ts';
import { isIpv6LinkLocal } from './addresses.ts';
import {
  type Claim,
  emptyClaim,
  type NetworkBackend,
  portObstacle,
  unreadableClaim,
} from '../backends/backend.ts';
import { type Link, readLinks, readMaster } from './kernel-links.ts';
import type { NetworkInterface } from './schemas.ts';
import type { NetworkSettings } from '../settings.ts';

export interface ManagerClaim {
  backend: NetworkBackend;
  claim: Claim;
}

export interface ManagedLink extends ManagerClaim {
  link: Link;
}

/** An interface, who manages it, and why it may not be changed if it may not. */
export interface InspectedLink {
  link: Link;
  claimedBy: string[];
  managed: ManagerClaim | null;
  refusal: AgentError | null;
  /** Of a manager that could not be read at all. */
  managerFault: AgentError | null;
}

export function changeable({ link, managed, refusal }: InspectedLink): ManagedLink {
  if (refusal) throw refusal;
  if (!managed) throw new Error('an interface without a manager has a refusal');
  return { link, ...managed };
}

export function describeInterface(inspected: InspectedLink): NetworkInterface {
  const { link, claimedBy, managed, refusal, managerFault } = inspected;
  const claim = managed?.claim ?? emptyClaim();
  const obstacle = refusal ?? claim.obstacle;
  const mayBeClaimed = !managed && link.type !== 'loopback';
  const unreadable = claim.unreadable ? claim.obstacle : mayBeClaimed ? managerFault : null;
  return {
    ...link,
    dns: claim.dns,
    searchDomains: claim.searchDomains,
    backend: managed?.backend.name ?? null,
    claimedBy,
    config: claim.config,
    configSource: claim.config && claim.source,
    configError: unreadable?.message ?? null,
    configurable: !obstacle,
    notConfigurableReason: obstacle?.message ?? null,
  };
}

export function findInterface(inspectedLinks: InspectedLink[], name: string): InspectedLink {
  const found = inspectedLinks.find(({ link }) => link.name === name);
  if (found) return found;
  const names = inspectedLinks.map(({ link }) => link.name).join(', ');
  throw new AgentError('not_found', `There is no interface ${name}. The board has: ${names}.`);
}

function unmanaged(detail: string): AgentError {
  return new AgentError('interface_unmanaged', detail);
}

function labelsOf(backends: NetworkBackend[], conjunction: string): string {
  return backends.map(({ daemon }) => daemon.options.label).join(` ${conjunction} `);
}

/** The interfaces that ifupdown has brought up, by Debian's record or busybox's. */
export async function readIfupdownState(root: string): Promise<string[]> {
  const files = ['/run/network/ifstate', '/run/ifstate'].map((path) => readValue(join(root, path)));
  return (await Promise.all(files)).flatMap((text) => text?.match(/^[^=\s]+(?==)/gm) ?? []);
}

/** If it is not the daemon that fails, the links are read one by one to find those that do. */
async function readClaims(backend: NetworkBackend, links: Link[]): Promise<Map<string, Claim>> {
  try {
    return await backend.claims(links);
  } catch (error) {
    if (error instanceof AgentError) throw error;
  }
  const claims = await backend.claims([]).catch((error: unknown) => {
    if (error instanceof AgentError) throw error;
    const detail = `The settings of ${backend.daemon.options.label} cannot be read: ${messageOf(error)}`;
    throw new AgentError('operation_failed', detail);
  });
  for (const link of links) {
    const claim = await backend.claims([link]).then(
      (found) => found.get(link.name),
      (error: unknown) => unreadableClaim(link.name, error),
    );
    if (claim) claims.set(link.name, claim);
  }
  return claims;
}

/** Joins the kernel's view of the interfaces with that of the managers that are running. */
export class Interfaces {
  constructor(
    private readonly platform: Platform,
    readonly backends: NetworkBackend[],
    private readonly settings: NetworkSettings,
  ) {}

  assertManagerRunning(): void {
    if (this.usable().length === 0) throw this.noManager();
  }

  async list(): Promise<NetworkInterface[]> {
    return (await this.inspect()).map(describeInterface);
  }

  async find(name: string): Promise<InspectedLink> {
    return findInterface(await this.inspect(), name);
  }

  async inspect(): Promise<InspectedLink[]> {
    const links = await readLinks(this.platform);
    const ifupdown = await readIfupdownState(this.platform.root);
    // A manager that cannot be read might claim anything, so the links are listed but not changed.
    let fault: AgentError | null = null;
    const views = await Promise.all(
      this.backends
        .filter(({ daemon }) => daemon.running)
        .map(async (backend) => {
          const claims = await readClaims(backend, links).catch((error: unknown) => {
            if (!(error instanceof AgentError)) throw error;
            if (!hasCode(error, 'service_unavailable')) fault = error;
          });
          return { backend, claims };
        }),
    );
    return links.map((link) => {
      const claimants = views.flatMap(({ backend, claims }) => {
        const claim = link.type === 'loopback' ? undefined : claims?.get(link.name);
        return claim ? [{ backend, claim }] : [];
      });
      const byIfupdown = ifupdown.includes(link.name);
      const claimedBy = [
        ...claimants.map(({ backend }) => backend.name),
        ...(byIfupdown ? ['ifupdown'] : []),
      ];
      const outcome = this.managerOf(link, claimants, byIfupdown);
      const managed = outcome instanceof AgentError ? null : this.unlessPort(link, outcome);
      const refusal =
        this.prohibition(link, managed) ?? fault ?? (managed ? null : (outcome as AgentError));
      return { link, claimedBy, managed, refusal, managerFault: fault };
    });
  }

  /** Whoever made the link a port, its traffic now arrives at the master. */
  private unlessPort({ name }: Link, { backend, claim }: ManagerClaim): ManagerClaim {
    const master = claim.obstacle ? undefined : readMaster(this.platform.root, name);
    return { backend, claim: master ? { ...claim, obstacle: portObstacle(name, master) } : claim };
  }

  private allowed(): NetworkBackend[] {
    return this.backends.filter(({ name }) => ['auto', name].includes(this.settings.backend));
  }

  /** The managers that are running and that the settings allow. Asking starts none. */
  private usable(): NetworkBackend[] {
    return this.allowed().filter(({ daemon }) => daemon.running);
  }

  private noManager(): AgentError {
    const detail = `No network manager is running. Start ${labelsOf(this.allowed(), 'or')}.`;
    return new AgentError('service_unavailable', detail);
  }

  private prohibition({ name, type }: Link, managed: ManagerClaim | null): AgentError | null {
    if (type === 'loopback') return new AgentError('forbidden', `${name} is the loopback.`);
    if (this.settings.protected.includes(name)) {
      return new AgentError('forbidden', `${name} is in network.protected in the settings.`);
    }
    if (!managed || this.allowed().includes(managed.backend)) return null;
    const { backend } = this.settings;
    const manager = managed.backend.daemon.options.label;
    return unmanaged(
      `${manager} manages ${name}, but network.backend is "${backend}". Set it to "auto".`,
    );
  }

  private managerOf(
    link: Link,
    claimants: ManagerClaim[],
    byIfupdown: boolean,
  ): ManagerClaim | AgentError {
    const { name } = link;
    if (byIfupdown) {
      return unmanaged(
        `ifupdown runs ${name}, and the agent cannot change that safely. Remove it from /etc/network/interfaces and give it to a network manager.`,
      );
    }
    if (claimants.length > 1) {
      const rivals = claimants.map(({ backend }) => backend);
      const detail = `${labelsOf(rivals, 'and')} both manage ${name}, and would undo each other's changes. Stop one, or mark ${name} unmanaged in it.`;
      return new AgentError('interface_contested', detail);
    }
    return claimants[0] ?? this.adopterOf(link);
  }

  /** Images usually leave gadget and Wi-Fi links to nobody; other links are left alone on purpose. */
  private adopterOf(link: Link): ManagerClaim | AgentError {
    const { name, type, addresses } = link;
    const [backend, ...others] = this.usable();
    if (!backend) return this.noManager();
    const cure = "Give it to one in the image's network settings";
    if (addresses.some((address) => !isIpv6LinkLocal(address))) {
      return unmanaged(
        `No network manager claims ${name}, and something else set its addresses, which a rollback could not restore. ${cure}.`,
      );
    }
    const chosen = this.settings.backend !== 'auto';
    const mayAdopt = chosen || type === 'gadget' || type === 'wifi';
    if (backend.canAdopt(link) && others.length === 0 && mayAdopt) {
      return { backend, claim: emptyClaim() };
    }
    const orChoose = chosen ? '' : ', or name the manager in network.backend';
    return unmanaged(`No network manager claims ${name}. ${cure}${orChoose}.`);
  }
}

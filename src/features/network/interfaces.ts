import * as z from 'zod';
import { AgentError, nullOn } from '../../core/errors.ts';
import type { Platform } from '../../core/platform.ts';
import type { Claim, NetworkBackend } from './backend.ts';
import { configSchema } from './config.ts';
import { type Link, linkSchema, readLinks } from './kernel-links.ts';
import type { NetworkSettings } from './settings.ts';

export const interfaceSchema = linkSchema
  .extend({
    dns: z.array(z.string()),
    searchDomains: z.array(z.string()),
    backend: z.string().nullable().describe('The manager of this interface'),
    config: configSchema.nullable().describe('The settings in force, a trial included'),
    configSource: z.enum(['agent', 'image']).nullable(),
    configurable: z.boolean(),
    notConfigurableReason: z.string().nullable(),
  })
  .meta({ id: 'NetworkInterface' });
export type NetworkInterface = z.output<typeof interfaceSchema>;

export interface Managed {
  backend: NetworkBackend;
  claim: Claim;
}

/** An interface, who manages it, and why it cannot be changed if it cannot. */
export interface Survey {
  link: Link;
  managed: Managed | null;
  refusal: AgentError | null;
}

export function describeInterface({ link, managed, refusal }: Survey): NetworkInterface {
  const claim = managed?.claim;
  return {
    ...link,
    addresses: link.carrier ? link.addresses : (claim?.addresses ?? link.addresses),
    dns: claim?.dns ?? [],
    searchDomains: claim?.searchDomains ?? [],
    backend: managed?.backend.name ?? null,
    config: claim?.config ?? null,
    configSource: claim?.source ?? null,
    configurable: refusal === null,
    notConfigurableReason: refusal?.message ?? null,
  };
}

export function findInterface(surveys: Survey[], name: string): Survey {
  const found = surveys.find(({ link }) => link.name === name);
  if (found) return found;
  const names = surveys.map(({ link }) => link.name).join(', ');
  throw new AgentError('not_found', `There is no interface ${name}. The board has: ${names}.`);
}

/** Joins the kernel's view of the interfaces with that of the managers that are running. */
export class Interfaces {
  constructor(
    private readonly platform: Platform,
    private readonly backends: NetworkBackend[],
    private readonly settings: NetworkSettings,
  ) {}

  running(): NetworkBackend[] {
    return this.backends.filter(({ daemon }) => daemon.running);
  }

  noManager(): AgentError {
    const labels = this.backends.map(({ daemon }) => daemon.options.label).join(' or ');
    return new AgentError('service_unavailable', `No network manager is running. Start ${labels}.`);
  }

  async survey(): Promise<Survey[]> {
    const links = await readLinks(this.platform);
    const views = await Promise.all(
      this.running().map(async (backend) => ({
        backend,
        claims: await backend.claims(links).catch(nullOn('service_unavailable')),
      })),
    );
    return links.map((link) => {
      const [managed = null] = views.flatMap(({ backend, claims }) => {
        const claim = claims?.get(link.name);
        return claim ? [{ backend, claim }] : [];
      });
      return { link, managed, refusal: this.refusalFor(link, managed) };
    });
  }

  private refusalFor({ name, type }: Link, managed: Managed | null): AgentError | null {
    if (type === 'loopback') return new AgentError('forbidden', `${name} is the loopback.`);
    if (this.settings.protected.includes(name)) {
      return new AgentError('forbidden', `${name} is in network.protected in the settings.`);
    }
    if (managed) return null;
    if (this.running().length === 0) return this.noManager();
    return new AgentError(
      'interface_unmanaged',
      `No network manager claims ${name}. Give it to one in the image's own network settings.`,
    );
  }
}

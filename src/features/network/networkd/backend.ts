import { basename } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import * as z from 'zod';
import type { Unsubscribe } from '../../../core/async.ts';
import { AgentError, nullOn } from '../../../core/errors.ts';
import type { FeatureContext } from '../../../core/feature.ts';
import type { Network1, NetworkdLink } from '../../../daemons/network1.ts';
import type { Claim, ConfigChange, NetworkBackend, Proposal, Trial } from '../backend.ts';
import { configSchema, type InterfaceConfig } from '../config.ts';
import { kernelLacks, settle } from '../settling.ts';
import { changeIdOf, isOurs, keptPath, readNetworkFile, trialPath } from './files.ts';
import { lastValue, readConfig } from './network-file.ts';
import { beginTrial, dropTrial, keepTrial } from './privileged.ts';

const planSchema = z.object({
  id: z.string(),
  name: z.string(),
  current: configSchema,
  wanted: configSchema,
});
type Plan = z.output<typeof planSchema>;

/** The image's own settings may hold forms that a request cannot, so they are not sent back. */
function differences(current: InterfaceConfig, wanted: InterfaceConfig): Partial<InterfaceConfig> {
  const changed = Object.entries(wanted).filter(
    ([key, value]) => !isDeepStrictEqual(value, current[key as keyof InterfaceConfig]),
  );
  return Object.fromEntries(changed);
}

export class NetworkdBackend implements NetworkBackend {
  readonly name = 'networkd';

  constructor(
    private readonly context: FeatureContext,
    readonly daemon: Network1,
  ) {}

  async claims(): Promise<Map<string, Claim>> {
    const claims = new Map<string, Claim>();
    for (const link of await this.daemon.describe()) {
      const { Name, NetworkFile, AdministrativeState } = link;
      if (!NetworkFile || AdministrativeState === 'unmanaged') continue;
      const present = link.Addresses.filter(({ ConfigState }) => ConfigState === 'configured');
      claims.set(Name, {
        config: readConfig(await readNetworkFile(this.context.platform.root, NetworkFile)),
        source: isOurs(NetworkFile, Name) ? 'agent' : 'image',
        dns: link.DNS.map(({ Address }) => Address),
        searchDomains: link.SearchDomains.map(({ Domain }) => Domain),
        addresses: present.map(({ Address, PrefixLength }) => `${Address}/${PrefixLength}`),
      });
    }
    return claims;
  }

  async propose({ id, link: { name }, current, wanted }: ConfigChange): Promise<Proposal> {
    const path = (await this.findLink(name))?.NetworkFile ?? '';
    if (!isOurs(path, name) && basename(path) < basename(keptPath(name))) {
      const detail = `${path} sorts before the agent's files and would win. Rename it to 10-….`;
      throw new AgentError('unsupported', detail);
    }
    const sections = await readNetworkFile(this.context.platform.root, path);
    if (lastValue(sections, 'Network', 'KeepConfiguration') === 'static') {
      const detail = `${path} has KeepConfiguration=static, so a rollback would leave addresses behind.`;
      throw new AgentError('unsupported', detail);
    }
    const config = wanted ?? current;
    return { config, plan: { id, name, current, wanted: config } satisfies Plan };
  }

  trial(saved: unknown): Trial {
    const { id, name, current, wanted } = planSchema.parse(saved);
    const { helper, platform, log } = this.context;
    const wakeOn = (wake: () => void): Unsubscribe => this.onChanged(wake);
    const wasKept = async () => (await changeIdOf(platform.root, keptPath(name))) === id;
    return {
      apply: async () => {
        await helper.run(beginTrial, { name, id, request: differences(current, wanted) });
        const lacking = await settle(async () => {
          const link = await this.findLink(name).catch(nullOn('service_unavailable'));
          if (link?.NetworkFile !== trialPath(name)) return 'networkd has not taken them up';
          if (link.AdministrativeState === 'failed') {
            throw new AgentError(
              'not_applied',
              `networkd could not set up ${name}. See its journal.`,
            );
          }
          return kernelLacks(platform, name, current, wanted);
        }, wakeOn);
        if (lacking) throw new AgentError('not_applied', `The settings did not take: ${lacking}.`);
      },
      keep: () => helper.run(keepTrial, { name, id }),
      undo: async () => {
        await helper.run(dropTrial, { name });
        if (await wasKept()) return;
        const lacking = await settle(async () => {
          const link = await this.findLink(name).catch(nullOn('service_unavailable'));
          if (!link) return undefined;
          const onTrial = link.NetworkFile === trialPath(name);
          if (onTrial && (await changeIdOf(platform.root, trialPath(name))) === null) {
            return 'networkd has not let go of the trial';
          }
          return kernelLacks(platform, name, wanted, current);
        }, wakeOn);
        if (lacking) log.warn(`the old settings are back, but ${lacking}`);
      },
      wasKept,
    };
  }

  assertPermitted(): Promise<void> {
    return this.context.helper.assertReachable();
  }

  onChanged(listener: () => void): Unsubscribe {
    return this.daemon.onLinkChanged(listener);
  }

  private async findLink(name: string): Promise<NetworkdLink | undefined> {
    return (await this.daemon.describe()).find(({ Name }) => Name === name);
  }
}

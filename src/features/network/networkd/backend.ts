import { basename } from 'node:path';
import type { Unsubscribe } from '../../../core/async.ts';
import { AgentError } from '../../../core/errors.ts';
import type { Network1 } from '../../../daemons/network1.ts';
import type { Claim, NetworkBackend } from '../backend.ts';
import { emptyConfig, type InterfaceConfig } from '../config.ts';
import type { Link } from '../kernel-links.ts';
import type { NetworkParts } from '../parts.ts';
import { isOurs, keptPath, originOf, readNetworkFile } from './files.ts';
import { describeLink, describeLinks } from './links.ts';
import { lastValue, readConfig } from './network-file.ts';
import { SupplicantWifi } from './wifi.ts';

export class NetworkdBackend implements NetworkBackend {
  readonly name = 'networkd';
  readonly daemon: Network1;
  readonly wifi: SupplicantWifi;
  private readonly root: string;

  constructor(private readonly parts: NetworkParts) {
    this.daemon = parts.network1;
    this.wifi = new SupplicantWifi(parts);
    this.root = parts.platform.root;
  }

  async claims(): Promise<Map<string, Claim>> {
    const claims = new Map<string, Claim>();
    for (const link of await describeLinks(this.parts)) {
      const { Name, NetworkFile, AdministrativeState } = link;
      if (!NetworkFile || AdministrativeState === 'unmanaged') continue;
      claims.set(Name, {
        config: readConfig(await readNetworkFile(this.root, NetworkFile)),
        source: isOurs(NetworkFile, Name) ? 'agent' : 'image',
        dns: link.DNS.map(({ Address }) => Address),
        searchDomains: link.SearchDomains.map(({ Domain }) => Domain),
      });
    }
    return claims;
  }

  canAdopt(): boolean {
    return true;
  }

  async assertSupports({ name }: Link): Promise<void> {
    const path = (await describeLink(this.parts, name))?.NetworkFile;
    if (path === undefined) return;
    if (!isOurs(path, name) && basename(path) < basename(keptPath(name))) {
      const detail = `${path} sorts before the agent's files and would win. Give it a later name.`;
      throw new AgentError('unsupported', detail);
    }
    const sections = await readNetworkFile(this.root, path);
    if (lastValue(sections, 'Network', 'KeepConfiguration') === 'static') {
      const detail = `${path} has KeepConfiguration=static, so a rollback would leave addresses behind.`;
      throw new AgentError('unsupported', detail);
    }
  }

  async imageConfig({ name }: Link): Promise<InterfaceConfig> {
    const origin = await originOf(
      this.root,
      name,
      (await describeLink(this.parts, name))?.NetworkFile,
    );
    return origin === null ? emptyConfig() : readConfig(await readNetworkFile(this.root, origin));
  }

  onChanged(listener: () => void): Unsubscribe {
    return this.daemon.onLinkChanged(listener);
  }
}

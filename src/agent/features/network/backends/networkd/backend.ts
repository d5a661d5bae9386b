import { basename } from 'node:path';
import { AgentError } from '../../../../core/errors.ts';
import type { Network1, NetworkdLink } from './network1.ts';
import { type Claim, type NetworkBackend, portObstacle, unreadableClaim } from '../backend.ts';
import { emptyConfig, type InterfaceConfig } from '../../interfaces/config.ts';
import type { Link } from '../../interfaces/kernel-links.ts';
import type { NetworkParts } from '../daemons.ts';
import type { Warning } from '../warnings.ts';
import { withConfig } from './editing.ts';
import { isOurs, keptPath, originOf } from './files.ts';
import { describeLink, describeLinks, fileOf } from './links.ts';
import { asInForce, keepsStaticSettings, masterOf, readConfig } from './network-file.ts';
import { SettingsReader, type Settings } from './reader.ts';
import { SupplicantWifi } from './wifi.ts';

function obstacleIn({ sections, secret }: Settings, name: string, path: string) {
  const master = masterOf(sections);
  if (master) return portObstacle(name, master);
  if (!isOurs(path, name) && basename(path) < basename(keptPath(name))) {
    const detail = `${path} sorts before the agent's files and would win. Give it a later name.`;
    return new AgentError('unsupported', detail);
  }
  if (secret === null) return undefined;
  const detail = `${path} or a drop-in is closed to ordinary users, and its ${secret}= may be a secret, which the agent's copy would show them. Remove that, or make the files readable by all.`;
  return new AgentError('unsupported', detail);
}

export class NetworkdBackend implements NetworkBackend {
  readonly name = 'networkd';
  readonly daemon: Network1;
  readonly wifi: SupplicantWifi;
  private readonly reader: SettingsReader;

  constructor(private readonly parts: NetworkParts) {
    this.daemon = parts.network1;
    this.wifi = new SupplicantWifi(parts);
    this.reader = new SettingsReader(parts);
  }

  async claims(links: Link[]): Promise<Map<string, Claim>> {
    const described = await describeLinks(this.parts);
    const claims = links.flatMap((link) => {
      const state = described.find(({ Name }) => Name === link.name);
      const path = fileOf(state);
      return state && path ? this.claimOf(link, state, path) : [];
    });
    return new Map(await Promise.all(claims));
  }

  canAdopt(): boolean {
    return true;
  }

  async assertSupports(link: Link): Promise<void> {
    const { path, sections } = await this.inForce(link);
    if (!keepsStaticSettings(sections)) return;
    const detail = `${path} has KeepConfiguration=static, so a rollback would leave addresses behind.`;
    throw new AgentError('unsupported', detail);
  }

  async sideEffects(link: Link, config: InterfaceConfig): Promise<Warning[]> {
    return withConfig((await this.inForce(link)).sections, link, config).warnings;
  }

  async imageConfig({ name }: Link): Promise<InterfaceConfig> {
    const inForce = fileOf(await describeLink(this.parts, name));
    const origin = await originOf(this.parts.platform.root, name, inForce);
    if (origin === null) return emptyConfig();
    return readConfig((await this.reader.read(name, 'image', origin)).sections);
  }

  private async claimOf(link: Link, state: NetworkdLink, path: string): Promise<[string, Claim]> {
    const { name } = link;
    const live = {
      source: isOurs(path, name) ? ('agent' as const) : ('image' as const),
      dns: state.DNS.map(({ Address }) => Address),
      searchDomains: state.SearchDomains.map(({ Domain }) => Domain),
    };
    try {
      const settings = await this.reader.read(name, 'in-force', path);
      const config = readConfig(asInForce(settings.sections, link));
      return [name, { ...live, config, obstacle: obstacleIn(settings, name, path) }];
    } catch (error) {
      return [name, { ...unreadableClaim(name, error), ...live }];
    }
  }

  private async inForce(link: Link) {
    const { name } = link;
    const path = fileOf(await describeLink(this.parts, name));
    const sections = path ? (await this.reader.read(name, 'in-force', path)).sections : [];
    return { path, sections: asInForce(sections, link) };
  }
}

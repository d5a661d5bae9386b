import { readFile, realpath } from 'node:fs/promises';
import { join } from 'node:path';
import * as z from 'zod';
import { AgentError } from '../../../../core/errors.ts';
import { readIfPresent, syncTree, writeDurably } from '../../../../core/files.ts';
import { emptyConfig, firstWifiConfig } from '../../interfaces/config.ts';
import { findLink } from '../../interfaces/kernel-links.ts';
import type { NetworkParts } from '../daemons.ts';
import type { Driver, OpenTrial, Prepared, WifiTrialRequest } from '../../trials/driver.ts';
import { Handshakes } from '../../wifi/handshakes.ts';
import type { NetworkdConfigDriver } from './config-driver.ts';
import { networkFields, selectAndWait } from './joining.ts';
import { formatBlock, hasNetwork, replaceNetwork } from './supplicant-file.ts';
import { attachUnit, isAttachedWithoutEnabling, ownConfigFile } from './supplicant-setup.ts';
import { attached, readNetworks } from './wifi.ts';

const savedSchema = z.object({
  kind: z.enum(['join', 'forget']),
  name: z.string(),
  ssidHex: z.string(),
  /** The `id_str` of the network that a join adds. */
  tag: z.string(),
  /** That network as it goes into the file; empty for a forget. */
  block: z.string(),
  configFile: z.string(),
  driver: z.string().optional(),
  /** Selecting a network disables these; keeping it enables them again. */
  enabled: z.array(z.string()),
  /** The trial of the `.network` file for an interface that had none. */
  adoption: z.unknown().optional(),
});
type Saved = z.output<typeof savedSchema>;

/** The trial is in wpa_supplicant's memory. Undoing it makes wpa_supplicant read its file again. */
export class SupplicantDriver implements Driver<WifiTrialRequest> {
  constructor(
    private readonly parts: NetworkParts,
    private readonly config: NetworkdConfigDriver,
  ) {}

  async prepare(request: WifiTrialRequest): Promise<Prepared> {
    const { supplicant } = this.parts;
    const { name } = request.link;
    const path = await attached(this.parts, name);
    const { ConfigFile = '', Driver: driver, Capabilities } = await supplicant.interface(path);
    if (!ConfigFile.startsWith('/')) {
      const detail = `wpa_supplicant has no file to keep the networks of ${name} in. Start it with -c /path/to/file.`;
      throw new AgentError('unsupported', detail);
    }
    const networks = await readNetworks(supplicant, path);
    const saved: Saved = {
      kind: request.kind,
      name,
      ssidHex: request.kind === 'join' ? request.network.ssidHex : request.ssidHex,
      tag: `board-agent-${request.id}`,
      block: '',
      configFile: ConfigFile,
      driver,
      enabled: networks.filter(({ enabled }) => enabled).map((network) => network.path),
    };
    if (request.kind === 'forget') {
      if (!hasNetwork(await this.readFile(saved), saved.ssidHex)) {
        throw new AgentError(
          'unsupported',
          `This network does not come from ${ConfigFile}. Remove it where it does.`,
        );
      }
      const forgotten = networks.filter(({ ssidHex }) => ssidHex === saved.ssidHex);
      const apply = async (): Promise<void> => {
        for (const network of forgotten) await supplicant.setNetworkEnabled(network.path, false);
      };
      return { saved, apply };
    }

    const priority = Math.max(0, ...networks.map((network) => Number(network.priority ?? 0))) + 1;
    const fields = {
      ...networkFields(request.network, Capabilities),
      priority,
      id_str: saved.tag,
    };
    const to = firstWifiConfig();
    const adoption = request.claim.config
      ? undefined
      : await this.config.prepare({ ...request, from: emptyConfig(), to, reset: false });
    const apply = async (): Promise<void> => {
      await adoption?.apply();
      const network = await supplicant.addNetwork(path, fields);
      await Handshakes.during(supplicant, name, request.network, (handshakes) =>
        selectAndWait(supplicant, { interface: path, network }, request.network, handshakes),
      );
    };
    return { saved: { ...saved, block: formatBlock(fields), adoption: adoption?.saved }, apply };
  }

  resume(content: unknown): OpenTrial {
    const saved = savedSchema.parse(content);
    const adoption = saved.adoption ? this.config.resume(saved.adoption) : undefined;
    return {
      // Saving the network comes last and decides; the steps before it do nothing on their own.
      keep: async () => {
        await adoption?.keep();
        await this.attachAtBoot(saved);
        await this.save(saved);
      },
      undo: async (rebooted) => {
        await adoption?.undo(rebooted);
        if (!rebooted) await this.rereadFile(saved);
      },
      wasKept: async () => {
        const stored = await this.readFile(saved);
        if (saved.kind === 'join') return stored.includes(saved.tag);
        return !hasNetwork(stored, saved.ssidHex);
      },
    };
  }

  private async readFile({ configFile }: Saved): Promise<string> {
    return (await readIfPresent(join(this.parts.platform.root, configFile), 'latin1')) ?? '';
  }

  private async attachAtBoot({ name, configFile }: Saved): Promise<void> {
    const { systemd1, platform } = this.parts;
    if (configFile !== ownConfigFile(name)) return;
    const runtime = await isAttachedWithoutEnabling(this.parts);
    const state = await systemd1.unitFileState(attachUnit(name));
    if (state === 'enabled' || (runtime && state === 'enabled-runtime')) return;
    await systemd1.enableUnitFiles(attachUnit(name), runtime);
    await systemd1.reload();
    await syncTree(join(platform.root, '/etc/systemd/system'));
  }

  private async save(saved: Saved): Promise<void> {
    const { kind, name, ssidHex, tag, block, configFile, enabled } = saved;
    const { supplicant, platform } = this.parts;
    const path = await supplicant.getInterface(name);
    const networks = path === null ? [] : await readNetworks(supplicant, path);
    const isNew = ({ id_str }: { id_str?: string }): boolean => id_str === `"${tag}"`;
    if (path === null || (kind === 'join' && !networks.some(isNew))) {
      throw new AgentError('change_closed', 'wpa_supplicant has lost the trial.');
    }
    for (const network of networks.filter((candidate) => !isNew(candidate))) {
      if (network.ssidHex === ssidHex) await supplicant.removeNetwork(path, network.path);
      else if (enabled.includes(network.path))
        await supplicant.setNetworkEnabled(network.path, true);
    }
    const file = await realpath(join(platform.root, configFile));
    const content = replaceNetwork(await readFile(file, 'latin1'), ssidHex, block);
    await writeDurably(file, Buffer.from(content, 'latin1'), 0o600);
  }

  private async rereadFile({ name, configFile, driver }: Saved): Promise<void> {
    const { supplicant } = this.parts;
    // One that is not running, or has lost the radio, reads the file when it gets there.
    if (!supplicant.running || !(await findLink(this.parts.platform, name))) return;
    const path = await supplicant.getInterface(name);
    if (path) await supplicant.removeInterface(path);
    await supplicant.createInterface({
      Ifname: name,
      ConfigFile: configFile,
      ...(driver && { Driver: driver }),
    });
  }
}

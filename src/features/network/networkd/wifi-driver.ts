import { chmod, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import * as z from 'zod';
import { AgentError } from '../../../core/errors.ts';
import { readIfPresent, syncTree } from '../../../core/files.ts';
import { automaticConfig, emptyConfig } from '../config.ts';
import type { NetworkParts } from '../parts.ts';
import type { Driver, OpenTrial, Prepared, WifiOrder } from '../trials/driver.ts';
import { Handshakes } from '../wifi/handshakes.ts';
import type { NetworkdConfigDriver } from './config-driver.ts';
import { networkFields, selectAndWait } from './joining.ts';
import { attachUnit, ownConfigFile } from './supplicant-setup.ts';
import { attached, readNetworks } from './wifi.ts';

// Above networkd's 1024 for DHCP, so that a cable stays the preferred way out.
const WIFI_ROUTE_METRIC = 2048;

const savedSchema = z.object({
  kind: z.enum(['join', 'forget']),
  name: z.string(),
  ssidHex: z.string(),
  /** The `id_str` of the network that a join adds. */
  tag: z.string(),
  configFile: z.string(),
  driver: z.string().optional(),
  /** Selecting a network disables these, which must not be saved. */
  enabled: z.array(z.string()),
  /** The trial of the `.network` file for an interface that had none. */
  adoption: z.unknown().optional(),
});
type Saved = z.output<typeof savedSchema>;

/** The trial is in wpa_supplicant's memory. Undoing it makes wpa_supplicant read its file again. */
export class SupplicantDriver implements Driver<WifiOrder> {
  constructor(
    private readonly parts: NetworkParts,
    private readonly config: NetworkdConfigDriver,
  ) {}

  async prepare(order: WifiOrder): Promise<Prepared> {
    const { supplicant, platform } = this.parts;
    const { name } = order.link;
    const path = await attached(this.parts, name);
    const { ConfigFile = '', Driver: driver, Capabilities } = await supplicant.interface(path);
    const content = ConfigFile && (await readIfPresent(join(platform.root, ConfigFile)));
    if (!/^\s*update_config=1\s*$/m.test(content ?? '')) {
      const detail = `wpa_supplicant could not save this: ${ConfigFile || 'its file'} needs update_config=1.`;
      throw new AgentError('unsupported', detail);
    }
    const networks = await readNetworks(supplicant, path);
    const saved: Saved = {
      kind: order.kind,
      name,
      ssidHex: order.kind === 'join' ? order.network.ssidHex : order.ssidHex,
      tag: `board-agent-${order.id}`,
      configFile: ConfigFile,
      driver,
      enabled: networks.filter(({ enabled }) => enabled).map((network) => network.path),
    };
    if (order.kind === 'forget') {
      const doomed = networks.filter(({ ssidHex }) => ssidHex === saved.ssidHex);
      const apply = async (): Promise<void> => {
        for (const network of doomed) await supplicant.setNetworkEnabled(network.path, false);
      };
      return { saved, apply };
    }

    const priority = Math.max(0, ...networks.map((network) => Number(network.priority ?? 0))) + 1;
    const fields = {
      ...networkFields(order.network, Capabilities.KeyMgmt),
      priority,
      id_str: saved.tag,
    };
    const to = automaticConfig();
    to.ipv4.routeMetric = to.ipv6.routeMetric = WIFI_ROUTE_METRIC;
    const adoption = order.claim.config
      ? undefined
      : await this.config.prepare({ ...order, from: emptyConfig(), to, reset: false });
    const apply = async (): Promise<void> => {
      await adoption?.apply();
      const network = await supplicant.addNetwork(path, fields);
      await Handshakes.during(supplicant, name, order.network, (handshakes) =>
        selectAndWait(supplicant, { interface: path, network }, order.network, handshakes),
      );
    };
    return { saved: { ...saved, adoption: adoption?.saved }, apply };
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
        const stored =
          (await readIfPresent(join(this.parts.platform.root, saved.configFile))) ?? '';
        if (saved.kind === 'join') return stored.includes(saved.tag);
        const spellings = [saved.ssidHex, `"${Buffer.from(saved.ssidHex, 'hex').toString()}"`];
        return !stored
          .split('\n')
          .some((line) => spellings.includes(line.trim().replace(/^ssid=/, '')));
      },
    };
  }

  private async attachAtBoot({ name, configFile }: Saved): Promise<void> {
    const { systemd1, platform } = this.parts;
    if (configFile !== ownConfigFile(name)) return;
    if ((await systemd1.unitFileState(attachUnit(name))) === 'enabled') return;
    await systemd1.enableUnitFiles(attachUnit(name));
    await systemd1.reload();
    await syncTree(join(platform.root, '/etc/systemd/system'));
  }

  private async save({ kind, name, ssidHex, tag, configFile, enabled }: Saved): Promise<void> {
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
    const file = join(platform.root, configFile);
    const { mode } = await stat(file);
    await supplicant.saveConfig(path);
    // It now holds a passphrase, and wpa_supplicant has made it anew under its own umask.
    await chmod(file, mode & 0o660);
    await syncTree(dirname(file));
  }

  private async rereadFile({ name, configFile, driver }: Saved): Promise<void> {
    const { supplicant } = this.parts;
    // One that is not running reads the file when it starts.
    if (!supplicant.running) return;
    const path = await supplicant.getInterface(name);
    if (path) await supplicant.removeInterface(path);
    await supplicant.createInterface({
      Ifname: name,
      ConfigFile: configFile,
      ...(driver && { Driver: driver }),
    });
  }
}

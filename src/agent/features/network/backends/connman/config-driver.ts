import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import * as z from 'zod';
import { waitUntil } from '../../../../core/async.ts';
import { AgentError } from '../../../../core/errors.ts';
import { readIfPresent, removeDurably, syncTree, writeDurably } from '../../../../core/files.ts';
import { configSchema, emptyConfig, type InterfaceConfig } from '../../interfaces/config.ts';
import type { NetworkParts } from '../daemons.ts';
import type { ConfigTrialRequest, Driver, OpenTrial, Prepared } from '../../trials/driver.ts';
import { provisioningFile, provisioningFor } from './provisioning.ts';
import { propertiesFor, serviceOf } from './service-config.ts';
import { originalKey, originalsFile, settingsFile, STORAGE } from './storage.ts';

const GADGET_SERVICE_WITHIN_MS = 5000;

const savedSchema = z.object({
  service: z.string(),
  /** Null for a gadget that had no settings but a provisioning file's, or none at all. */
  config: configSchema.nullable(),
  /** The service's settings file, for when there is no service to tell. */
  stored: z.string().nullable(),
  gadget: z
    .object({ name: z.string(), file: z.string().nullable(), powered: z.boolean() })
    .nullable(),
});
type Saved = z.output<typeof savedSchema>;

/** ConnMan saves everything at once, so the trial stands only on root's record of how to undo it. */
export function savedAtOnce(
  root: string,
  steps: Pick<OpenTrial, 'undo'> & Partial<OpenTrial>,
): OpenTrial {
  const sync = (): Promise<void> => syncTree(join(root, STORAGE));
  return {
    keep: () => (steps.keep?.() ?? Promise.resolve()).then(sync),
    undo: (rebooted) => steps.undo(rebooted).then(sync),
    wasKept: () => Promise.resolve(false),
  };
}

export class ConnmanConfigDriver implements Driver<ConfigTrialRequest> {
  constructor(private readonly parts: NetworkParts) {}

  async prepare({ link, claim, from, to, reset }: ConfigTrialRequest): Promise<Prepared> {
    const { connman, platform, log } = this.parts;
    const { name, type } = link;
    const live = serviceOf(await connman.getServices(), link);
    const service =
      live?.id ?? (type === 'gadget' && `gadget_${link.mac?.replaceAll(':', '') ?? ''}_usb`);
    if (!service) throw new AgentError('not_applied', `${name} has lost its link.`);
    const inUse = type !== 'gadget' || (claim.source === 'image' && live?.Favorite === true);
    if (claim.source === 'image') {
      const originals = originalsFile(platform.root, log);
      const original = { [originalKey(link, service)]: inUse ? from : emptyConfig() };
      await originals.save({ services: { ...(await originals.load())?.services, ...original } });
    }
    const stored = await readIfPresent(settingsFile(platform.root, service));
    const saved: Saved = { service, config: inUse ? from : null, stored, gadget: null };
    if (type !== 'gadget') {
      const apply = async (): Promise<void> => {
        if (!(await this.setService(service, to)))
          throw new AgentError('not_applied', `${name} has lost its link.`);
      };
      return { saved, apply };
    }
    const file = await readIfPresent(provisioningFile(platform.root, name));
    saved.gadget = { name, file, powered: await connman.isPowered('gadget') };
    const apply = async (): Promise<void> => {
      await this.provision({ name, file: reset ? null : provisioningFor(name, to), powered: true });
      if (reset && !isDeepStrictEqual(to, emptyConfig())) await this.setService(service, to);
    };
    return { saved, apply };
  }

  resume(content: unknown): OpenTrial {
    const saved = savedSchema.parse(content);
    return savedAtOnce(this.parts.platform.root, { undo: () => this.restore(saved) });
  }

  private async restore({ service, config, stored, gadget }: Saved): Promise<void> {
    // Taking a provisioning file away also makes ConnMan wipe the service's own settings.
    if (gadget) await this.provision(gadget);
    if (gadget?.file ?? (config && (await this.setService(service, config)))) return;
    // Without a link there is no service, and ConnMan reads the file when there is one again.
    const file = settingsFile(this.parts.platform.root, service);
    await (stored === null ? removeDurably(file) : writeDurably(file, stored, 0o600));
    if (config) await this.setService(service, config);
  }

  /** False if there is no such service now. */
  private async setService(id: string, config: InterfaceConfig): Promise<boolean> {
    const { connman } = this.parts;
    const find = async () => (await connman.getServices()).find((service) => service.id === id);
    const service = await find();
    if (!service) return false;
    for (const [name, value] of propertiesFor(service, config)) {
      await connman.setServiceProperty(id, name, value);
    }
    if (['idle', 'failure'].includes((await find())?.State ?? '')) this.connectInBackground(id);
    return true;
  }

  private async provision({ name, file, powered }: NonNullable<Saved['gadget']>): Promise<void> {
    const { connman, platform } = this.parts;
    const path = provisioningFile(platform.root, name);
    const find = async () => serviceOf(await connman.getServices(), { name, type: 'gadget' });
    if ((await readIfPresent(path)) !== file) {
      // Provisioning a service that is connected leaves its old address on the link.
      const before = await find();
      if (before && !before.Immutable) await connman.disconnect(before.id);
      await (file === null ? removeDurably(path) : writeDurably(path, file));
    }
    if ((await connman.isPowered('gadget')) !== powered)
      await connman.setPowered('gadget', powered);
    // There is a service only while a cable is in; ConnMan connects it by itself when one is plugged.
    await waitUntil(async () => ((await find())?.Immutable ?? false) === (file !== null), {
      timeoutMs: GADGET_SERVICE_WITHIN_MS,
      wakeOn: (wake) => connman.onChanged(wake),
      recheckMs: 500,
    });
    const service = await find();
    if (service && file !== null) this.connectInBackground(service.id);
  }

  /** Connect answers only once there is a lease, which a trial does not wait for. */
  private connectInBackground(id: string): void {
    this.parts.connman
      .connect(id)
      .catch((error: unknown) => this.parts.log.debug({ err: error }, `${id} has not connected`));
  }
}

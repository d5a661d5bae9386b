import { join } from 'node:path';
import * as z from 'zod';
import { waitUntil } from '../../../core/async.ts';
import { AgentError } from '../../../core/errors.ts';
import { readIfPresent, removeDurably, syncTree, writeDurably } from '../../../core/files.ts';
import { configSchema, type InterfaceConfig } from '../config.ts';
import type { NetworkParts } from '../parts.ts';
import type { ConfigOrder, Driver, OpenTrial, Prepared } from '../trials/driver.ts';
import { provisioningFile, provisioningFor } from './provisioning.ts';
import { propertiesFor, serviceOf } from './service-config.ts';
import { originalsFile, STORAGE } from './storage.ts';

const GADGET_SERVICE_WITHIN_MS = 5000;

const gadgetSchema = z.object({
  name: z.string(),
  file: z.string().nullable(),
  powered: z.boolean(),
});
type GadgetState = z.output<typeof gadgetSchema>;
const savedSchema = z.union([
  z.object({ service: z.string(), config: configSchema }),
  z.object({ gadget: gadgetSchema }),
]);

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

export class ConnmanConfigDriver implements Driver<ConfigOrder> {
  constructor(private readonly parts: NetworkParts) {}

  async prepare({ link, claim, from, to, reset }: ConfigOrder): Promise<Prepared> {
    const { connman, platform, log } = this.parts;
    const { name } = link;
    if (link.type === 'gadget') {
      const file = await readIfPresent(provisioningFile(platform.root, name));
      const powered = await connman.isPowered('gadget');
      const wanted = { name, file: reset ? null : provisioningFor(name, to), powered: true };
      return { saved: { gadget: { name, file, powered } }, apply: () => this.setGadget(wanted) };
    }
    const service = serviceOf(await connman.getServices(), link);
    if (!service) throw new AgentError('not_applied', `${name} has lost its link.`);
    if (claim.source === 'image') {
      const originals = originalsFile(platform.root, log);
      await originals.save({
        services: { ...(await originals.load())?.services, [service.id]: from },
      });
    }
    return {
      saved: { service: service.id, config: from },
      apply: () => this.setService(service.id, to),
    };
  }

  resume(content: unknown): OpenTrial {
    const saved = savedSchema.parse(content);
    return savedAtOnce(this.parts.platform.root, {
      undo: () =>
        'gadget' in saved
          ? this.setGadget(saved.gadget)
          : this.setService(saved.service, saved.config),
    });
  }

  private async setService(id: string, config: InterfaceConfig): Promise<void> {
    const { connman } = this.parts;
    const find = async () => (await connman.getServices()).find((service) => service.id === id);
    const service = await find();
    if (!service) throw new AgentError('service_unavailable', `ConnMan has no link for ${id} now.`);
    for (const [name, value] of propertiesFor(service, config)) {
      await connman.setServiceProperty(id, name, value);
    }
    if (['idle', 'failure'].includes((await find())?.State ?? '')) this.connectInBackground(id);
  }

  private async setGadget({ name, file, powered }: GadgetState): Promise<void> {
    const { connman, platform } = this.parts;
    const path = provisioningFile(platform.root, name);
    const find = async () => serviceOf(await connman.getServices(), { name, type: 'gadget' });
    if ((await readIfPresent(path)) !== file) {
      await (file === null ? removeDurably(path) : writeDurably(path, file));
    }
    if ((await connman.isPowered('gadget')) !== powered)
      await connman.setPowered('gadget', powered);
    if (file === null || !powered) return;
    // There is a service only while a cable is in; ConnMan connects it by itself when one is plugged.
    await waitUntil(async () => (await find())?.Immutable === true, {
      timeoutMs: GADGET_SERVICE_WITHIN_MS,
      wakeOn: (wake) => connman.onChanged(wake),
    });
    const service = await find();
    if (service) this.connectInBackground(service.id);
  }

  /** Connect answers only once there is a lease, which a trial does not wait for. */
  private connectInBackground(id: string): void {
    this.parts.connman.connect(id).catch((error: unknown) => {
      this.parts.log.debug({ err: error }, `${id} has not connected`);
    });
  }
}

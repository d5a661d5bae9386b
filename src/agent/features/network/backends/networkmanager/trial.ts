import { join } from 'node:path';
import * as z from 'zod';
import { AgentError, nullOn } from '../../../../core/errors.ts';
import { removeDurably, syncTree, writeDurably } from '../../../../core/files.ts';
import { networkFolders } from '../folders.ts';
import { DeviceState } from './network-manager.ts';
import { findLink } from '../../interfaces/kernel-links.ts';
import type { NetworkParts } from '../daemons.ts';
import type { OpenTrial, TrialRequest } from '../../trials/driver.ts';
import { marksSchema, readMarks, restored, stateSchema, withMarks } from './profile.ts';
import { type Device, Snapshot } from './snapshot.ts';

// Longer than applying and both other deadlines, so that it is the last resort.
const CHECKPOINT_MARGIN_SECONDS = 180;

const savedSchema = z.object({
  id: z.string(),
  name: z.string(),
  /** Tells our checkpoint from another program's. */
  checkpointSeconds: z.number(),
  /** The profile that was active. */
  previous: z.string().nullable(),
  /** The profile that the trial adds or edits in memory. */
  target: z.string().nullable(),
  /** How an edited profile was, for when a restart has cost NetworkManager the checkpoint. */
  before: stateSchema.extend({ marks: marksSchema }).nullable(),
  /** The profiles that keeping deletes. The key is part of trial.json's format. */
  doomed: z.array(z.string()),
  /** Whether keeping takes a gadget on, or lets it go. */
  gadget: z.enum(['adopt', 'release']).nullable(),
});
export type Saved = z.output<typeof savedSchema>;

export function newSaved(
  { id, link, confirmWithinSeconds }: TrialRequest,
  snapshot: Snapshot,
): Saved {
  const checkpointSeconds = confirmWithinSeconds + CHECKPOINT_MARGIN_SECONDS;
  const previous = snapshot.activeOn(snapshot.device(link.name))?.uuid ?? null;
  const nothing = { target: null, before: null, doomed: [], gadget: null };
  return { id, name: link.name, checkpointSeconds, previous, ...nothing };
}

/** Outranks the udev rule that makes gadgets unmanaged. */
export function gadgetFile({ platform }: NetworkParts, name: string): string {
  return join(platform.root, `/etc/NetworkManager/conf.d/90-board-agent-${name}.conf`);
}

/** How a trial ends, for wired and Wi-Fi changes alike. */
export class NetworkManagerTrial implements OpenTrial {
  private readonly saved: Saved;

  constructor(
    private readonly parts: NetworkParts,
    saved: unknown,
  ) {
    this.saved = savedSchema.parse(saved);
  }

  async keep(): Promise<void> {
    const { networkManager: daemon, platform } = this.parts;
    const { id, name, target, doomed, gadget } = this.saved;
    const snapshot = await Snapshot.take(daemon);
    const profile = snapshot.profile(target);
    if (target && (!profile || readMarks(profile.facts).change !== id)) {
      throw new AgentError('change_closed', 'NetworkManager has lost the trial.');
    }
    // First, or it could later undo what is saved.
    await this.endCheckpoint(snapshot, 'Destroy');
    if (gadget === 'adopt') {
      const section = `[device-board-agent-${name}]\nmatch-device=interface-name:${name}\n`;
      await writeDurably(gadgetFile(this.parts, name), `${section}managed=1\nignore-carrier=1\n`);
      await daemon.reloadConfiguration();
    }
    if (profile && !doomed.includes(profile.uuid)) await daemon.save(profile.path);
    if (gadget === 'release') await this.releaseGadget(snapshot.device(name));
    for (const { path } of doomed.flatMap((uuid) => snapshot.profile(uuid) ?? [])) {
      await daemon.delete(path);
    }
    await syncTree(join(platform.root, await networkFolders.networkmanager(platform.root)));
  }

  async undo(rebooted: boolean): Promise<void> {
    const daemon = this.parts.networkManager;
    const { id, name, target, before, gadget } = this.saved;
    if (!rebooted) await this.endCheckpoint(await Snapshot.take(daemon), 'Rollback');

    const snapshot = await Snapshot.take(daemon);
    if (this.isKept(snapshot)) return;
    const device = snapshot.findDevice(name);
    if (!device && (await findLink(this.parts.platform, name))) {
      throw new AgentError('service_unavailable', `NetworkManager has not found ${name} yet.`);
    }
    const profile = snapshot.profile(target);
    const stillOnTrial = profile !== undefined && readMarks(profile.facts).change === id;
    if (stillOnTrial && before) {
      const settings = withMarks(restored(profile.settings, before), before.marks);
      await daemon.updateInMemory(profile.path, settings);
    } else if (stillOnTrial) await daemon.delete(profile.path);
    if (gadget === 'adopt') await this.releaseGadget(device);
    else if (device && !rebooted) await this.restorePrevious(snapshot, device, stillOnTrial);
  }

  async wasKept(): Promise<boolean> {
    return this.isKept(await Snapshot.take(this.parts.networkManager));
  }

  private isKept(snapshot: Snapshot): boolean {
    const { id, target, doomed } = this.saved;
    if (!target || doomed.includes(target)) return !doomed.some((uuid) => snapshot.profile(uuid));
    const profile = snapshot.profile(target);
    return profile?.unsaved === false && readMarks(profile.facts).change === id;
  }

  private async endCheckpoint(snapshot: Snapshot, how: 'Rollback' | 'Destroy'): Promise<void> {
    const device = snapshot.findDevice(this.saved.name)?.path ?? '';
    for (const [path, { Devices, RollbackTimeout }] of snapshot.objects.checkpoints) {
      if (RollbackTimeout !== this.saved.checkpointSeconds || !Devices.includes(device)) continue;
      await this.parts.networkManager.endCheckpoint(how, path);
    }
  }

  private async releaseGadget(device: Device | undefined): Promise<void> {
    await removeDurably(gadgetFile(this.parts, this.saved.name));
    await this.parts.networkManager.reloadConfiguration();
    if (device?.Managed) await this.parts.networkManager.setManaged(device.path, false);
  }

  /** It cannot be done without a cable or out of range; NetworkManager then does it when it can. */
  private async restorePrevious(
    snapshot: Snapshot,
    device: Device,
    edited: boolean,
  ): Promise<void> {
    const previous = snapshot.profile(this.saved.previous);
    const busy = device.State > DeviceState.activated;
    if (!previous || (!edited && !busy && snapshot.activeOn(device) === previous)) return;
    await this.parts.networkManager
      .activateConnection(previous.path, device.path)
      .catch(nullOn('operation_failed'));
  }
}

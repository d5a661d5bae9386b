import { isDeepStrictEqual } from 'node:util';
import { Refusal } from '../../../stand-in.ts';
import type { Activation, Device } from './device.ts';
import type { Devices } from './devices.ts';
import type { Profile, Profiles } from './profiles.ts';
import { refusal, ROOT } from './settings.ts';
import { Reason, State } from './states.ts';

/** NMRollbackResult. */
const Result = { ok: 0, failed: 3 };

/** Of the profiles, a checkpoint holds only the one that was active. */
interface DeviceCheckpoint {
  device: Device;
  unmanaged: boolean;
  chosenManaged: boolean | undefined;
  active: Activation | undefined;
  profile: Profile | undefined;
}

export interface Checkpoint {
  timeoutSeconds: number;
  devices: DeviceCheckpoint[];
}

/** They live in the daemon's memory, so a restart loses them. */
export class Checkpoints {
  readonly byPath = new Map<string, Checkpoint>();
  private lastPath = 0;

  constructor(
    private readonly devices: Devices,
    private readonly profiles: Profiles,
    private readonly after: (ms: number, step: () => void) => void,
  ) {}

  /** No paths stand for every device. */
  create(paths: string[], timeoutSeconds: number, flags: number): string {
    if (flags !== 0) throw refusal('InvalidArguments', 'the simulator has no checkpoint flags');
    const chosen = paths.length > 0 ? paths.map((path) => this.devices.at(path)) : this.devices.all;
    for (const [path, { devices }] of this.byPath) {
      const name = devices.find(({ device }) => chosen.includes(device))?.device.link.name;
      if (!name) continue;
      throw refusal(
        'InvalidArguments',
        `device '${name}' is already included in checkpoint ${path}`,
      );
    }
    const path = `${ROOT}/Checkpoint/${++this.lastPath}`;
    const devices = chosen.map((device) => ({
      device,
      unmanaged: device.state === State.unmanaged,
      chosenManaged: this.devices.chosenManaged(device),
      active: device.active,
      profile: device.active && { ...device.active.profile },
    }));
    this.byPath.set(path, { timeoutSeconds, devices });
    if (timeoutSeconds === 0) return path;
    this.after(timeoutSeconds * 1000, () => {
      if (this.byPath.has(path)) this.rollback(path);
    });
    return path;
  }

  destroy(path: string): Checkpoint {
    const checkpoint = this.byPath.get(path);
    if (!checkpoint) throw refusal('InvalidArguments', `checkpoint ${path} does not exist`);
    this.byPath.delete(path);
    return checkpoint;
  }

  /** Answers, by device, before the links are up again. A failure is a result and no error. */
  rollback(path: string): Record<string, number> {
    const { devices } = this.destroy(path);
    return Object.fromEntries(devices.map((saved) => [saved.device.path, this.restore(saved)]));
  }

  private restore({ device, unmanaged, chosenManaged, active, profile }: DeviceCheckpoint): number {
    const isPresent = this.devices.all.includes(device);
    if (unmanaged && device.state !== State.unmanaged) this.devices.setManaged(device, false);
    if (!unmanaged && this.devices.chosenManaged(device) === false) {
      this.devices.setManaged(device, chosenManaged);
    }
    if (!active || !profile) {
      device.deactivate(Reason.userRequested);
      return Result.ok;
    }
    const isUnchanged = isDeepStrictEqual(
      this.profiles.find(profile.uuid)?.settings,
      profile.settings,
    );
    const restored = this.restoreProfile(profile);
    if (!isPresent) return Result.failed;
    if (isUnchanged && device.active === active) return Result.ok;
    try {
      device.deactivate(Reason.newActivation);
      this.devices.activate(device, restored, active.applied);
      return Result.ok;
    } catch (error) {
      if (error instanceof Refusal) return Result.failed;
      throw error;
    }
  }

  /** Brings it back where it was stored, even if it has been deleted. */
  private restoreProfile({ uuid, settings, onDisk, unsaved }: Profile): Profile {
    const now = this.profiles.find(uuid);
    if (
      now &&
      isDeepStrictEqual([now.settings, now.onDisk, now.unsaved], [settings, onDisk, unsaved])
    ) {
      return now;
    }
    if (unsaved && onDisk && !isDeepStrictEqual(now?.onDisk, onDisk))
      this.profiles.write(onDisk, 'disk');
    return this.profiles.write(settings, unsaved ? (onDisk ? 'memory' : 'memory-only') : 'disk');
  }
}

import { Variant } from 'dbus-next';
import { Listeners } from '../../../../agent/core/listeners.ts';
import type { Disk } from '../../../disk.ts';
import { filesIn } from './config.ts';
import { addLegacyKeys } from './legacy-keys.ts';
import { normalize } from './normalize.ts';
import {
  families,
  refusal,
  ROOT,
  SECURITY,
  type Settings,
  valuesOf,
  without,
  withValues,
} from './settings.ts';

const MEMORY_FOLDER = '/run/NetworkManager/system-connections';
const TIMESTAMPS = '/var/lib/NetworkManager/timestamps';
const ENDING = '.nmconnection';
export const AUTOCONNECT_RETRIES = 4;

/** `memory` hides a file on disk, and `memory-only` deletes it. */
export type Storage = 'disk' | 'memory' | 'memory-only';

export interface Profile {
  path: string;
  uuid: string;
  settings: Settings;
  /** What the disk has, which a copy in memory may hide. */
  onDisk: Settings | undefined;
  unsaved: boolean;
  /** How many more times it may fail and still be tried unasked. */
  retries: number;
  /** Someone took it down, so it is not tried unasked. */
  blocked: boolean;
}

/** The files are where the real ones are, but hold JSON: the agent never reads them. */
function serialize(settings: Settings): string {
  return JSON.stringify(settings, (_, value: unknown) =>
    typeof value === 'bigint' ? { type: 'bigint', data: String(value) } : value,
  );
}

function deserialize(text: string): Settings {
  type Stored = { type?: unknown; data?: unknown; signature?: unknown; value?: unknown } | null;
  return JSON.parse(text, (_, stored: Stored) => {
    if (stored?.type === 'bigint') return BigInt(stored.data as string);
    if (stored?.type === 'Buffer') return Buffer.from(stored.data as number[]);
    if (typeof stored?.signature === 'string') return new Variant(stored.signature, stored.value);
    return stored;
  }) as Settings;
}

/** The profiles of one run of the daemon. Those in memory are files in /run, and outlast a restart. */
export class Profiles {
  readonly changed = new Listeners<[event: 'added' | 'updated' | 'removed', profile: Profile]>();
  private readonly byUuid = new Map<string, Profile>();
  private readonly timestamps: Record<string, number>;
  private lastPath = 0;

  constructor(
    private readonly disk: Disk,
    private readonly folder: string,
  ) {
    this.timestamps = JSON.parse(disk.read(TIMESTAMPS) || '{}') as Record<string, number>;
    for (const storage of ['disk', 'memory'] as const) {
      for (const file of filesIn(disk, this.folderOf(storage), ENDING)) {
        this.remember(deserialize(disk.read(file)), storage);
      }
    }
  }

  /** In the order in which they are tried: by priority, then the most recently used. */
  get all(): Profile[] {
    const priority = ({ settings }: Profile) =>
      valuesOf(settings).connection['autoconnect-priority'] ?? 0;
    const used = ({ uuid }: Profile) => this.timestamps[uuid] ?? 0;
    return [...this.byUuid.values()].sort((a, b) => priority(b) - priority(a) || used(b) - used(a));
  }

  find(uuid: string | undefined): Profile | undefined {
    return this.byUuid.get(uuid ?? '');
  }

  add(sent: Settings, storage: Storage): Profile {
    const settings = normalize(sent);
    if (this.find(valuesOf(settings).connection.uuid)) {
      throw refusal('Settings.UuidExists', 'a connection with this UUID already exists');
    }
    return this.write(settings, storage);
  }

  /** Replaces the whole profile, but one that comes without a secret keeps the old. */
  update(profile: Profile, sent: Settings, storage: Storage): void {
    const { psk } = valuesOf(profile.settings)[SECURITY] ?? {};
    const keepsSecret = psk !== undefined && sent[SECURITY] && !sent[SECURITY].psk;
    const settings = normalize(
      keepsSecret ? withValues(sent, SECURITY, { psk: ['s', psk] }) : sent,
    );
    if (valuesOf(settings).connection.uuid !== profile.uuid) {
      throw refusal('Settings.InvalidConnection', 'the UUID of a connection cannot change');
    }
    this.write(without(settings, 'connection', 'timestamp'), storage);
  }

  /** Adds or replaces a profile that is known to be valid. */
  write(settings: Settings, storage: Storage): Profile {
    const isNew = !this.find(valuesOf(settings).connection.uuid);
    const profile = this.remember(settings, storage);
    this.disk.write(this.fileOf(profile, storage), serialize(settings));
    if (storage === 'disk') this.disk.remove(this.fileOf(profile, 'memory'));
    if (storage === 'memory-only') this.disk.remove(this.fileOf(profile, 'disk'));
    this.changed.emit(isNew ? 'added' : 'updated', profile);
    return profile;
  }

  /** The file on disk goes too, though a copy in memory hid it. */
  remove(profile: Profile): void {
    this.byUuid.delete(profile.uuid);
    for (const storage of ['disk', 'memory'] as const)
      this.disk.remove(this.fileOf(profile, storage));
    this.changed.emit('removed', profile);
  }

  markUsed({ uuid }: Profile): void {
    this.timestamps[uuid] = Date.now();
    this.disk.write(TIMESTAMPS, JSON.stringify(this.timestamps));
  }

  /** What `GetSettings` answers. Every caller counts as a user other than the one it is private to. */
  show({ uuid, settings }: Profile): Settings {
    if (valuesOf(settings).connection.permissions?.length) {
      throw refusal(
        'Settings.PermissionDenied',
        'uid 999 has no permission to perform this operation',
      );
    }
    const shown = families.reduce(addLegacyKeys, without(settings, SECURITY, 'psk'));
    const seconds = Math.floor((this.timestamps[uuid] ?? 0) / 1000);
    return seconds ? withValues(shown, 'connection', { timestamp: ['t', BigInt(seconds)] }) : shown;
  }

  private remember(settings: Settings, storage: Storage): Profile {
    const { uuid } = valuesOf(settings).connection;
    const known = this.find(uuid) ?? {
      path: `${ROOT}/Settings/${++this.lastPath}`,
      uuid,
      onDisk: undefined,
      blocked: false,
    };
    const profile = Object.assign(known, {
      settings,
      onDisk: { disk: settings, memory: known.onDisk, 'memory-only': undefined }[storage],
      unsaved: storage !== 'disk',
      retries: AUTOCONNECT_RETRIES,
    });
    this.byUuid.set(uuid, profile);
    return profile;
  }

  private folderOf(storage: Storage): string {
    return storage === 'disk' ? this.folder : MEMORY_FOLDER;
  }

  private fileOf({ uuid }: Profile, storage: Storage): string {
    return `${this.folderOf(storage)}/${uuid}${ENDING}`;
  }
}

import { basename, dirname } from 'node:path';
import * as z from 'zod';
import { DamagedFileError, readStored } from '../../common/stored-files.ts';
import { keepAside, listKeptAside } from './damaged-files.ts';
import { hasCode } from './errors.ts';
import { exists, removeDurably, writeDurably } from './files.ts';
import type { Logger } from './log.ts';
import { newerFileError, newerVersionOf } from './newer-files.ts';
import { ReservedSpace } from './reserved-space.ts';
import { decodeText } from '../../common/text.ts';

const versioned = z.object({ version: z.int() });

/** A stored time or span. Sums of a few of them are still within what a Date can hold. */
export const storedMs = z.number().min(-1e15).max(1e15);

interface Format<Data> {
  version: number;
  schema: z.ZodType<Data>;
  mode?: number;
  /** For what the way in depends on: a newer file is read, as far as the schema understands it. */
  readsNewer?: boolean;
}

/** A JSON file of the agent's own, with a format version. Callers save one at a time. */
export class StateFile<Data extends object> {
  /** Whether it was last seen to be from a newer release. Such a file is never changed. */
  newer = false;
  private readonly mode: number;
  private readonly reservedSpace: ReservedSpace;
  /** Set while a damaged file could not be moved aside. */
  private unmovedDamage: DamagedFileError | undefined;

  constructor(
    private readonly path: string,
    private readonly format: Format<Data>,
    private readonly log: Logger,
  ) {
    this.mode = format.mode ?? 0o600;
    this.reservedSpace = new ReservedSpace(path, this.mode);
  }

  /** Null when there is no usable file. A damaged one is kept aside, so that it can be mended. */
  async load(): Promise<Data | null> {
    this.newer = false;
    try {
      const bytes = await readStored(this.path);
      return bytes && this.parse(bytes);
    } catch (error) {
      if (!(error instanceof DamagedFileError)) throw error;
      if (!(await keepAside(this.path, error.message, this.log))) this.unmovedDamage = error;
      return null;
    }
  }

  /** After a `load` that found nothing: whether there has been a file, now unusable. */
  async wasLost(): Promise<boolean> {
    if (this.newer) return true;
    const keptAside = await listKeptAside(dirname(this.path));
    return !!this.unmovedDamage || keptAside.some((name) => name.startsWith(basename(this.path)));
  }

  /** Sets room aside, if there is any, so that this much can still be saved on a full disk. */
  async reserve(bytes: number): Promise<void> {
    if (this.newer) return;
    await this.reservedSpace
      .reserve(bytes)
      .catch((error: unknown) =>
        this.log.debug({ err: error, file: this.path }, 'could not set room aside'),
      );
  }

  /** Throws `newer_format` while the file is from a newer release. */
  async assertNotNewer(): Promise<void> {
    const version = await this.newerVersion();
    if (version !== null) throw newerFileError(this.path, version);
  }

  async save(data: Data): Promise<void> {
    await this.assertNotNewer();
    const content = `${JSON.stringify({ version: this.format.version, ...data }, null, 2)}\n`;
    // The disk may allow it by now. If not, what is being saved matters more.
    if (this.unmovedDamage) await keepAside(this.path, this.unmovedDamage.message, this.log);
    this.unmovedDamage = undefined;
    try {
      await writeDurably(this.path, content, this.mode);
    } catch (error) {
      if (!hasCode(error, 'storage_full')) throw error;
      if (await this.reservedSpace.replace(content).catch(() => false)) return;
      await this.reservedSpace.release();
      await writeDurably(this.path, content, this.mode);
    }
  }

  async remove(): Promise<void> {
    if ((await this.newerVersion()) !== null) return;
    if (await exists(this.path)) await this.reservedSpace.reclaimFile().catch(() => undefined);
    await removeDurably(this.path);
  }

  /** From the disk, since the file may have been deleted to give it up. */
  private async newerVersion(): Promise<number | null> {
    const version = await newerVersionOf(this.path, this.format.version);
    this.newer = version !== null;
    return version;
  }

  private parse(bytes: Buffer): Data | null {
    let content: unknown;
    try {
      // It may have been mended in an editor.
      content = JSON.parse(decodeText(bytes));
    } catch {
      throw new DamagedFileError(bytes.length === 0 ? 'it is empty' : 'it is not JSON');
    }
    const version = versioned.safeParse(content).data?.version;
    if (version === undefined) throw new DamagedFileError('it has no format version');
    const { data } = this.format.schema.safeParse(content);
    if (version > this.format.version) {
      this.newer = true;
      const usable = this.format.readsNewer ? (data ?? null) : null;
      const facts = { file: this.path, version, isRead: usable !== null };
      this.log.warn(facts, 'leaving a state file of a newer release as it is');
      return usable;
    }
    if (version !== this.format.version)
      throw new DamagedFileError(`unknown format version ${version}`);
    if (!data) throw new DamagedFileError('not in the expected format');
    return data;
  }
}

import { rename } from 'node:fs/promises';
import * as z from 'zod';
import { hasCode, messageOf } from './errors.ts';
import { exists, readIfPresent, removeDurably, writeDurably } from './files.ts';
import type { Logger } from './log.ts';
import { SpareRoom } from './spare-room.ts';

/** A JSON file of the agent's own, with a format version. Callers save one at a time. */
export class StateFile<Data extends object> {
  private readonly mode: number;
  private readonly room: SpareRoom;

  constructor(
    private readonly path: string,
    private readonly format: { version: number; schema: z.ZodType<Data>; mode?: number },
    private readonly log: Logger,
  ) {
    this.mode = format.mode ?? 0o600;
    this.room = new SpareRoom(path, this.mode);
  }

  /** Null when there is no usable file. A damaged one is kept aside, so that it can be mended. */
  async load(): Promise<Data | null> {
    const text = await readIfPresent(this.path);
    if (text === null) return null;
    try {
      const content: unknown = JSON.parse(text);
      const { version } = z.object({ version: z.number() }).parse(content);
      if (version !== this.format.version) throw new Error(`unknown format version ${version}`);
      return this.format.schema.parse(content);
    } catch (error) {
      const keptAs = `${this.path}.damaged`;
      // JSON and schema errors quote the content, which may be secret.
      const unreadable = error instanceof SyntaxError || error instanceof z.ZodError;
      const cause = unreadable ? 'not in the expected format' : messageOf(error);
      this.log.error({ file: this.path, keptAs, cause }, 'ignoring a damaged state file');
      await rename(this.path, keptAs).catch((renameError: unknown) => {
        this.log.error({ err: renameError }, 'could not move the damaged file aside');
      });
      return null;
    }
  }

  /** Sets room aside, if there is any, so that this much can still be saved on a full disk. */
  async reserve(bytes: number): Promise<void> {
    await this.room.reserve(bytes).catch((error: unknown) => {
      this.log.debug({ err: error, file: this.path }, 'could not set room aside');
    });
  }

  async save(data: Data): Promise<void> {
    const content = `${JSON.stringify({ version: this.format.version, ...data }, null, 2)}\n`;
    try {
      await writeDurably(this.path, content, this.mode);
    } catch (error) {
      if (!hasCode(error, 'storage_full')) throw error;
      if (await this.room.replace(content).catch(() => false)) return;
      await this.room.release();
      await writeDurably(this.path, content, this.mode);
    }
  }

  async remove(): Promise<void> {
    if (await exists(this.path)) await this.room.takeBack().catch(() => undefined);
    await removeDurably(this.path);
  }
}

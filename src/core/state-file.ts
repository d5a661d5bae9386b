import { rename } from 'node:fs/promises';
import * as z from 'zod';
import { messageOf } from './errors.ts';
import { readIfPresent, removeDurably, writeDurably } from './files.ts';
import type { Logger } from './log.ts';

/** A JSON file of the agent's own, with a format version. Callers save one at a time. */
export class StateFile<Data extends object> {
  constructor(
    private readonly path: string,
    private readonly format: { version: number; schema: z.ZodType<Data>; mode?: number },
    private readonly log: Logger,
  ) {}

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

  save(data: Data): Promise<void> {
    const content = JSON.stringify({ version: this.format.version, ...data }, null, 2);
    return writeDurably(this.path, `${content}\n`, this.format.mode ?? 0o600);
  }

  remove(): Promise<void> {
    return removeDurably(this.path);
  }
}

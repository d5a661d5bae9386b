import { randomBytes } from 'node:crypto';
import { chmod, link, rename, rm, stat, writeFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { makeFolder, overwriteDurably, syncPath } from './files.ts';

/**
 * Two files set aside beside another, so that it can still be replaced when the disk is full. They
 * are written over and swapped in, never deleted to make room: freed blocks would go to whatever
 * is filling the disk, or to root's reserve.
 */
export class ReservedSpace {
  private readonly spares: string[];

  constructor(
    private readonly path: string,
    private readonly mode = 0o600,
  ) {
    this.spares = [1, 2].map((index) => join(dirname(path), `.${basename(path)}.spare${index}`));
  }

  async isReserved(): Promise<boolean> {
    return (await this.inspect()).some(({ size }) => size > 0);
  }

  /** Writes nothing once the room is there. */
  async reserve(bytes: number): Promise<void> {
    for (const { spare, size } of await this.inspect()) {
      if (size >= bytes) continue;
      await makeFolder(dirname(spare));
      // Random, or a file system that compresses would set nothing aside.
      await writeFile(spare, randomBytes(bytes - size), { flag: 'a', mode: this.mode });
      await chmod(spare, this.mode);
    }
  }

  /** As safe across a power cut as `writeDurably`. Spaces follow the content. False without a spare. */
  async replace(content: string): Promise<boolean> {
    const [largest] = (await this.inspect()).sort((a, b) => b.size - a.size);
    if (!largest?.size) return false;
    await overwriteDurably(largest.spare, content, this.mode);
    // The old file becomes the spare, which keeps its blocks for the next time.
    const held = `${largest.spare}.old`;
    await rm(held, { force: true });
    await link(this.path, held).catch(() => undefined);
    await rename(largest.spare, this.path);
    await this.turnIntoSpare(held, largest.spare);
    return true;
  }

  /** Before the file is removed: takes it in place of a spare that it has used up. */
  async reclaimFile(): Promise<void> {
    const [smallest, other] = (await this.inspect()).sort((a, b) => a.size - b.size);
    if (smallest?.size === 0 && other?.size) await this.turnIntoSpare(this.path, smallest.spare);
  }

  /** The last resort, on a file system that never writes in place. */
  async release(): Promise<void> {
    for (const spare of this.spares) await rm(spare, { force: true });
  }

  private async turnIntoSpare(file: string, spare: string): Promise<void> {
    await rename(file, spare).catch(() => undefined);
    await syncPath(dirname(this.path));
    // It may hold a secret.
    await overwriteDurably(spare, '', this.mode).catch(() => rm(spare, { force: true }));
  }

  private inspect(): Promise<{ spare: string; size: number }[]> {
    return Promise.all(
      this.spares.map(async (spare) => {
        const { size } = await stat(spare).catch(() => ({ size: 0 }));
        return { spare, size };
      }),
    );
  }
}

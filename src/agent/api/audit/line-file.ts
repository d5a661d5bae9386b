import { type FileHandle, open, rename, stat, truncate } from 'node:fs/promises';
import { dirname } from 'node:path';
import { DamagedFileError, readStored } from '../../../common/stored-files.ts';
import { keepAside } from '../../core/damaged-files.ts';
import { lazily } from '../../core/async.ts';
import { AgentError } from '../../core/errors.ts';
import { storageError, syncPath, writeDurably } from '../../core/files.ts';
import type { Logger } from '../../core/log.ts';
import { newerVersionOf } from '../../core/newer-files.ts';

const VERSION = 1;
const HEADER = `{"version":${VERSION}}\n`;
/** Or a record, if someone has cut the first lines off to free some space. */
const BEGINNING = /^\{"(version":1\}|sequence":)/;
const BLANK_BYTES = 64 * 1024;
const [NEWLINE, SPACE] = [0x0a, 0x20];

async function writeAt(file: FileHandle, bytes: Buffer, position: number): Promise<void> {
  for (let done = 0; done < bytes.length;) {
    done += (await file.write(bytes, done, bytes.length - done, position + done)).bytesWritten;
  }
}

/**
 * Lines in a file and its one predecessor. The file ends in blanks, which new lines overwrite, so
 * some still find room on a full disk. Call one method at a time.
 */
export class LineFile {
  /** Where the next line goes, and whether a power cut tore the line before it. */
  private tail: { end: number; torn: boolean } | undefined;

  constructor(
    private path: string,
    private readonly maxBytes: number,
    private readonly log: Logger,
  ) {}

  private get older(): string {
    return `${this.path}.1`;
  }

  /** The files of a newer release stay as they are, and the lines go to others beside them. */
  private readonly choosePath = lazily(async () => {
    const version =
      (await newerVersionOf(this.path, VERSION)) ?? (await newerVersionOf(this.older, VERSION));
    if (version === null) return;
    this.log.warn({ file: this.path, version }, 'leaving a state file of a newer release as it is');
    this.path = this.path.replace(/\.jsonl$/, `.v${VERSION}.jsonl`);
  });

  /** The newest first. Any of them may be damaged. */
  async *lines(): AsyncGenerator<string> {
    await this.choosePath();
    for (const path of [this.path, this.older]) {
      yield* (await this.read(path)).toString().trimEnd().split('\n').reverse();
    }
  }

  /** Makes the file, or finds its end. It may have been removed or cut to free some space. */
  async prepare(): Promise<{ end: number; torn: boolean }> {
    await this.choosePath();
    const { size } = await stat(this.path).catch(() => ({ size: 0 }));
    if (this.tail && size >= this.tail.end) return this.tail;
    let bytes = await this.read(this.path);
    if (bytes.length === 0) {
      await this.create(this.path);
      bytes = await this.read(this.path);
    }
    const lastLine = bytes.lastIndexOf(NEWLINE) + 1;
    // After a power cut, blocks that were never written read as zeros.
    const rest = bytes.toString('latin1', lastLine).replaceAll('\0', ' ').trimEnd();
    return (this.tail = { end: lastLine + rest.length, torn: rest !== '' });
  }

  /** Resolves once they are on flash. */
  async append(lines: string[]): Promise<void> {
    const { end, torn } = await this.rotateIfFull();
    const bytes = Buffer.from(`${torn ? '\n' : ''}${lines.join('\n')}\n`);
    const file = await open(this.path, 'r+');
    try {
      await writeAt(file, bytes, end);
      const next = end + bytes.length;
      const { size } = await file.stat();
      if (size - next < BLANK_BYTES / 2 && next < this.maxBytes) {
        await writeAt(file, Buffer.alloc(BLANK_BYTES / 2, SPACE), size).catch(() => undefined);
      }
      await file.datasync();
      this.tail = { end: next, torn: false };
    } catch (error) {
      throw storageError(error, this.path);
    } finally {
      await file.close();
    }
  }

  private create(path: string): Promise<void> {
    return writeDurably(path, HEADER.padEnd(BLANK_BYTES), 0o600);
  }

  private async rotateIfFull(): Promise<{ end: number; torn: boolean }> {
    const tail = await this.prepare();
    if (tail.end < this.maxBytes) return tail;
    const next = `${this.path}.next`;
    try {
      await this.create(next);
    } catch (error) {
      // The blanks that are left serve until there is room for a new file.
      if (error instanceof AgentError && tail.end < this.maxBytes + BLANK_BYTES) return tail;
      throw error;
    }
    // A damaged predecessor is kept aside, not replaced.
    await this.read(this.older);
    this.tail = undefined;
    await rename(this.path, this.older);
    await rename(next, this.path);
    await syncPath(dirname(this.path));
    await truncate(this.older, tail.end);
    return this.prepare();
  }

  /** Nothing, once a file that is not of this format has been kept aside. */
  private async read(path: string): Promise<Buffer> {
    try {
      const bytes = (await readStored(path)) ?? Buffer.alloc(0);
      if (bytes.length === 0 || BEGINNING.test(bytes.toString('latin1', 0, 20))) return bytes;
      throw new DamagedFileError('it does not begin with a known version line');
    } catch (error) {
      if (!(error instanceof DamagedFileError)) throw error;
      if (path === this.path) this.tail = undefined;
      if (await keepAside(path, error.message, this.log)) return Buffer.alloc(0);
      throw new AgentError('operation_failed', `${path} is damaged: ${error.message}.`);
    }
  }
}

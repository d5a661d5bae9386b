import { readFile, stat } from 'node:fs/promises';
import { errnoOf } from './errors.ts';
import { isMissing } from './files.ts';

// Several times the largest that the agent writes, and far below its memory limit.
const MAX_STORED_BYTES = 4 * 1024 * 1024;
/** These say nothing about the file. */
const SHORTAGES = ['EMFILE', 'ENFILE', 'ENOMEM'];

/** Its message is the cause. It never quotes the content, which may be secret. */
export class DamagedFileError extends Error {}

/** One of a program's own files, or null if there is none. Throws `DamagedFileError` if it cannot be read. */
export async function readStored(path: string): Promise<Buffer | null> {
  try {
    const stats = await stat(path);
    if (!stats.isFile()) throw new DamagedFileError('it is not a file');
    if (stats.size > MAX_STORED_BYTES)
      throw new DamagedFileError(`it is over ${MAX_STORED_BYTES} bytes`);
    return await readFile(path);
  } catch (error) {
    if (isMissing(error)) return null;
    const errno = errnoOf(error);
    if (errno === undefined || SHORTAGES.includes(errno)) throw error;
    throw new DamagedFileError(`it cannot be read (${errno})`);
  }
}

import { statSync } from 'node:fs';
import { lstat, readFile, rename, rm } from 'node:fs/promises';
import { dirname } from 'node:path';
import { errnoOf } from '../../common/errors.ts';
import { isMissing, listFolder, syncPath } from './files.ts';
import type { Logger } from './log.ts';

// Several times the largest that the agent writes, and far below its memory limit.
const MAX_STORED_BYTES = 4 * 1024 * 1024;
/** The first two stay until someone removes them. The last is always the latest. */
const [FIRST_ENDINGS, LAST_ENDING] = [['.damaged', '.damaged.2'], '.damaged.3'];
/** These say nothing about the file. */
const SHORTAGES = ['EMFILE', 'ENFILE', 'ENOMEM'];

/** Its message is the cause. It never quotes the content, which may be secret. */
export class Damage extends Error {}

/** One of the agent's own files, or null if there is none. Throws `Damage` if it cannot be read. */
export async function readStored(path: string): Promise<Buffer | null> {
  try {
    // Most are absent at a start, and Node's first file error costs a slow core more than this does.
    const facts = statSync(path, { throwIfNoEntry: false });
    if (!facts) return null;
    if (!facts.isFile()) throw new Damage('it is not a file');
    if (facts.size > MAX_STORED_BYTES) throw new Damage(`it is over ${MAX_STORED_BYTES} bytes`);
    return await readFile(path);
  } catch (error) {
    if (isMissing(error)) return null;
    const errno = errnoOf(error);
    if (errno === undefined || SHORTAGES.includes(errno)) throw error;
    throw new Damage(`it cannot be read (${errno})`);
  }
}

async function nameToKeepAs(path: string): Promise<string> {
  for (const ending of FIRST_ENDINGS) {
    if (!(await lstat(path + ending).catch(() => null))) return path + ending;
  }
  await rm(path + LAST_ENDING, { force: true, recursive: true });
  return path + LAST_ENDING;
}

/** Moves a file out of the way, so that it can be mended. False if the disk does not allow that. */
export async function keepAside(path: string, cause: string, log: Logger): Promise<boolean> {
  const message = 'ignoring a damaged state file';
  try {
    const keptAs = await nameToKeepAs(path);
    await rename(path, keptAs);
    log.error({ file: path, keptAs, cause }, message);
  } catch (error) {
    log.error({ file: path, cause, err: error }, `${message}, which cannot be moved aside`);
    return false;
  }
  // If a power cut undoes the move, the next start makes it again.
  await syncPath(dirname(path)).catch(() => undefined);
  return true;
}

/** The names of the files that have been kept aside in a folder. */
export async function listKeptAside(folder: string): Promise<string[]> {
  const endings = [...FIRST_ENDINGS, LAST_ENDING];
  const names = await listFolder(folder).catch(() => []);
  return names.filter((name) => endings.some((ending) => name.endsWith(ending)));
}

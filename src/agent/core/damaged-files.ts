import { lstat, rename, rm } from 'node:fs/promises';
import { dirname } from 'node:path';
import { listFolder, syncPath } from './files.ts';
import type { Logger } from './log.ts';

/** The first two stay until someone removes them. The last is always the latest. */
const [FIRST_ENDINGS, LAST_ENDING] = [['.damaged', '.damaged.2'], '.damaged.3'];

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

import type { Stats } from 'node:fs';
import { chmod, mkdir, open, readdir, rename, rm } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { errnoOf, messageOf } from '../../common/errors.ts';
import { exists, isMissing } from '../../common/files.ts';
import { AgentError } from './errors.ts';

export { exists, isMissing, listFolder, readIfPresent, readValue } from '../../common/files.ts';

export const NOT_FOR_SERVICE_USER =
  'permission denied; the user board-agent has to be able to read it';

/** Why one of the integrator's files could not be read. */
export function explainReadFailure(error: unknown): string {
  if (errnoOf(error) === 'ENOENT') return 'there is no such file';
  return errnoOf(error) === 'EACCES' ? NOT_FOR_SERVICE_USER : messageOf(error);
}

export function storageError(error: unknown, path: string): unknown {
  switch (errnoOf(error)) {
    case 'EROFS':
      return new AgentError('read_only_filesystem', `${path} is on a read-only file system.`);
    case 'ENOSPC':
    case 'EDQUOT':
      return new AgentError('storage_full', `There is no room to write ${path}. Free some space.`);
    case 'EIO':
      return new AgentError('operation_failed', `The disk failed to write ${path}. See dmesg.`);
    default:
      return error;
  }
}

export async function syncPath(path: string): Promise<void> {
  const handle = await open(path, 'r');
  await handle.sync().finally(() => handle.close());
}

/** For what another daemon has saved without waiting for the flash: a folder and all below it. */
export async function syncTree(folder: string): Promise<void> {
  try {
    for (const entry of await readdir(folder, { withFileTypes: true })) {
      if (entry.isDirectory()) await syncTree(join(folder, entry.name));
      else if (entry.isFile()) await syncPath(join(folder, entry.name)).catch(ignoreMissing);
    }
    await syncPath(folder);
  } catch (error) {
    ignoreMissing(storageError(error, folder));
  }
}

/**
 * For files that a daemon has replaced or removed without waiting for the flash, and their folders.
 * It needs no right to write. What the agent may not even read, it cannot have asked for.
 */
export async function syncReplaced(...paths: string[]): Promise<void> {
  for (const path of new Set([...paths, ...paths.map((one) => dirname(one))])) {
    await syncPath(path).catch((error: unknown) => {
      // A read-only file system, such as the squashfs under an overlay, has no fsync.
      if (isMissing(error) || ['EACCES', 'EINVAL'].includes(errnoOf(error) ?? '')) return;
      throw storageError(error, path);
    });
  }
}

function ignoreMissing(error: unknown): void {
  if (!isMissing(error)) throw error;
}

/** Makes the folder and any that are missing above it, each with this mode whatever the umask. */
export async function makeFolder(path: string, mode = 0o755): Promise<void> {
  if (await exists(path)) return;
  await makeFolder(dirname(path), mode);
  try {
    await mkdir(path, mode);
  } catch (error) {
    if (errnoOf(error) === 'EEXIST') return;
    throw error;
  }
  await chmod(path, mode);
  await syncPath(dirname(path));
}

/** After a power cut at any moment, the file holds either its old content or all of the new. */
export async function writeDurably(
  path: string,
  content: string | Buffer,
  mode = 0o644,
): Promise<void> {
  const folder = dirname(path);
  const draft = join(folder, `.${basename(path)}.tmp`);
  try {
    await makeFolder(folder);
    const file = await open(draft, 'w', mode);
    try {
      await file.chmod(mode);
      await file.writeFile(content);
      await file.sync();
    } finally {
      await file.close();
    }
    await rename(draft, path);
    await syncPath(folder);
  } catch (error) {
    await rm(draft, { force: true }).catch(() => undefined);
    throw storageError(error, path);
  }
}

/** Takes no new blocks while the content fits, and blanks the rest. A power cut can tear it. */
export async function overwriteDurably(
  path: string,
  content: string | Buffer,
  mode: number,
): Promise<void> {
  const file = await open(path, 'r+');
  try {
    const bytes = Buffer.alloc(Math.max((await file.stat()).size, Buffer.byteLength(content)), ' ');
    Buffer.from(content).copy(bytes);
    await file.chmod(mode);
    await file.writeFile(bytes);
    await file.sync();
  } finally {
    await file.close();
  }
}

export async function removeDurably(path: string): Promise<void> {
  // On a read-only file system, unlinking fails even when there is nothing to remove.
  if (!(await exists(path))) return;
  try {
    await rm(path, { force: true, recursive: true });
    await syncPath(dirname(path));
  } catch (error) {
    throw storageError(error, path);
  }
}

export interface Account {
  uid: number;
  gids: number[];
}

/** Whether the file's mode lets that account read it. */
export function modeAllowsReading(file: Stats, { uid, gids }: Account): boolean {
  const shift = file.uid === uid ? 6 : gids.includes(file.gid) ? 3 : 0;
  return ((file.mode >> shift) & 0o4) !== 0;
}

import { readFile as readFileWithCallback } from 'node:fs';
import { readdir, stat } from 'node:fs/promises';
import { promisify } from 'node:util';
import { errnoOf } from './errors.ts';

// In Node 20.11, the one in fs/promises stops after the first page of a file in /proc.
const readFile = promisify(readFileWithCallback);

export function isMissing(error: unknown): boolean {
  return errnoOf(error) === 'ENOENT' || errnoOf(error) === 'ENOTDIR';
}

/** A file's text, or null if there is no such file. */
export async function readIfPresent(
  path: string,
  encoding: BufferEncoding = 'utf8',
): Promise<string | null> {
  try {
    return await readFile(path, encoding);
  } catch (error) {
    if (isMissing(error)) return null;
    throw error;
  }
}

/** A one-line kernel value. Drivers refuse reads in many ways, and each means "unknown". */
export async function readValue(path: string): Promise<string | null> {
  const text = await readFile(path, 'utf8').catch(() => '');
  return text.replaceAll('\0', '').trim() || null;
}

/** The names in a folder, sorted by code unit as systemd does; none if there is no such folder. */
export async function listFolder(path: string): Promise<string[]> {
  try {
    return (await readdir(path)).sort();
  } catch (error) {
    if (isMissing(error)) return [];
    throw error;
  }
}

export function exists(path: string): Promise<boolean> {
  return stat(path).then(
    () => true,
    () => false,
  );
}

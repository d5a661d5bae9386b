// /etc/localtime, as the C library reads it. timedated knows only a link straight to a zone, and
// after a failed write it reports the zone that it could not set.
import { readFile, readlink, realpath, rename, rm, stat, symlink } from 'node:fs/promises';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { errnoOf } from '../../../common/errors.ts';
import { AgentError } from '../../core/errors.ts';
import { exists, isMissing, readValue, storageError, syncPath } from '../../core/files.ts';
import { isZoneFile, offsetAt } from './tzif.ts';

export const LOCALTIME = '/etc/localtime';
export const ZONE_FOLDER = '/usr/share/zoneinfo';
// The kernel's own limit.
const MAX_LINKS = 40;
const MAX_ZONE_BYTES = 65_536;

function zoneNamedBy(path: string): string | undefined {
  return /\/zoneinfo[^/]*\/(?:posix\/|right\/)?([A-Z].*)$/.exec(path)?.[1];
}

/** /etc/localtime and each path that it leads to, as the board calls them. */
async function followLinks(root: string): Promise<string[]> {
  const paths = [LOCALTIME];
  for (let path = LOCALTIME; paths.length <= MAX_LINKS; paths.push(path)) {
    const target = await readlink(join(root, path)).catch(() => null);
    if (target === null) break;
    const folder = relative(await realpath(root), await realpath(join(root, dirname(path))));
    path = resolve('/', folder, target);
  }
  return paths;
}

/** Empty where the C library would find nothing and use UTC; null if only the agent cannot tell. */
async function readZoneFile(path: string): Promise<Buffer | null> {
  try {
    const file = await stat(path);
    return file.isFile() && file.size <= MAX_ZONE_BYTES ? await readFile(path) : Buffer.alloc(0);
  } catch (error) {
    return isMissing(error) || errnoOf(error) === 'ELOOP' ? Buffer.alloc(0) : null;
  }
}

export interface LocalZone {
  name: string | null;
  offsetAt(timeMs: number): number | null;
}

export async function readLocalZone(root: string): Promise<LocalZone> {
  const paths = await followLinks(root);
  const last = join(root, paths.at(-1) ?? LOCALTIME);
  const file = await readZoneFile(last);
  if (!file) return { name: null, offsetAt: () => null };
  if (!isZoneFile(file)) {
    const isUnset = paths.length === 1 && !(await exists(last));
    return { name: isUnset ? 'UTC' : null, offsetAt: () => 0 };
  }
  return {
    name: paths.map(zoneNamedBy).find(Boolean) ?? (await nameOfCopy(root, file)),
    offsetAt: (timeMs) => offsetAt(file, Math.floor(timeMs / 1000)),
  };
}

/** /etc/timezone is often stale, so it counts only if that zone's file is the same. */
async function nameOfCopy(root: string, copy: Buffer): Promise<string | null> {
  const name = await readValue(join(root, '/etc/timezone'));
  if (name === null || !/^[A-Z][\w+/-]*$/.test(name)) return null;
  return (await readZoneFile(join(root, ZONE_FOLDER, name)))?.equals(copy) ? name : null;
}

/** The paths from /etc/localtime to the one that chooses the zone. */
async function pathsToChoice(root: string): Promise<string[]> {
  const paths = await followLinks(root);
  const zone = paths.findIndex((path) => path.startsWith(ZONE_FOLDER) || zoneNamedBy(path));
  if (zone > 0) return paths.slice(0, zone);
  if (paths.length > MAX_LINKS) return [LOCALTIME];
  // A file under any other name may be one of several zones that the image keeps.
  const last = paths.at(-1) ?? LOCALTIME;
  const isKept = basename(last) !== 'localtime' && (await exists(join(root, last)));
  return isKept ? paths.slice(0, -1) : paths;
}

/** What a new zone replaces: /etc/localtime, or the place that the image has pointed it at. */
export async function zoneLinkPath(root: string): Promise<string> {
  return (await pathsToChoice(root)).at(-1) ?? LOCALTIME;
}

/** Whether setting the zone of that name would bring back exactly what is there now. */
export async function isPlainLink(root: string, name: string): Promise<boolean> {
  const paths = await followLinks(root);
  return paths.length === 1 ? name === 'UTC' : paths.includes(join(ZONE_FOLDER, name));
}

/** Needs root. The image's own links stay as they are. */
export async function linkZone(root: string, name: string): Promise<void> {
  const target = join(ZONE_FOLDER, name);
  const file = await readZoneFile(join(root, target));
  if (!file || !isZoneFile(file)) {
    throw new AgentError('invalid_request', `${name} is not installed on this board.`);
  }
  const paths = await pathsToChoice(root);
  for (const path of paths) {
    const folder = await stat(join(root, dirname(path))).catch(() => null);
    // Whoever may write there could lead root to replace any file.
    if (folder && folder.uid === process.getuid?.() && (folder.mode & 0o002) === 0) continue;
    const fault = folder ? "is not root's own" : 'cannot be found';
    const detail = `${LOCALTIME} leads to ${path}, whose folder ${fault}.`;
    throw new AgentError('operation_failed', detail);
  }
  const place = join(root, paths.at(-1) ?? LOCALTIME);
  const draft = join(dirname(place), `.${basename(place)}.tmp`);
  try {
    await rm(draft, { force: true });
    await symlink(target, draft);
    await rename(draft, place);
    await syncPath(dirname(place));
  } catch (error) {
    throw storageError(error, place);
  }
}

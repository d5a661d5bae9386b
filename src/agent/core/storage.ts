import { realpath } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { errnoOf } from '../../common/errors.ts';
import { AgentError } from './errors.ts';
import { readValue } from './files.ts';
import type { Platform } from './platform.ts';

export type Storage = 'durable' | 'read-only' | 'volatile';

interface Mount {
  point: string;
  /** A cover that the sandbox has put over a folder such as /home. */
  isCover: boolean;
  type: string;
  /** The file system's own. Those of the mount say "ro" everywhere in the service's sandbox. */
  options: string[];
}

function unescape(text: string): string {
  return text.replace(/\\([0-7]{3})/g, (_, code: string) => String.fromCharCode(parseInt(code, 8)));
}

export function parseMounts(mountinfo: string): Mount[] {
  return mountinfo.split('\n').flatMap((line) => {
    // The kernel escapes a space, but no other blank such as U+00A0.
    const fields = line.split(' ');
    const [, , , source = '', point] = fields;
    const dash = fields.indexOf('-', 6);
    const [type, , options] = dash < 0 ? [] : fields.slice(dash + 1);
    return point && type && options
      ? {
          point: unescape(point),
          isCover: source.includes('/inaccessible/'),
          type,
          options: options.split(',').map(unescape),
        }
      : [];
  });
}

/** The deepest one; of two at one point, the later covers the earlier. */
function mountOf(mounts: Mount[], path: string): Mount | undefined {
  return mounts
    .filter(({ point }) => join(path, '/').startsWith(join(point, '/')))
    .sort((a, b) => a.point.length - b.point.length)
    .at(-1);
}

function isInMemory(mount: Mount | undefined): boolean {
  return ['tmpfs', 'ramfs', 'rootfs'].includes(mount?.type ?? '');
}

/** The nearest folder that exists, with links followed. */
function resolve(path: string): Promise<string> {
  return realpath(path).catch((error: unknown) => {
    if (errnoOf(error) !== 'ENOENT' || path === dirname(path)) throw error;
    return resolve(dirname(path));
  });
}

/** What becomes of a file that is written in `folder`, a path on the board. */
export async function storageOf(root: string, folder: string): Promise<Storage> {
  const mounts = parseMounts((await readValue(join(root, '/proc/self/mountinfo'))) ?? '');
  // A link into a folder that only root may enter: root finds out when it writes.
  const real = await resolve(join(root, folder)).catch(() => null);
  if (real === null) return 'durable';
  const mount = mountOf(mounts, join('/', real.slice((await resolve(root)).length)));
  if (mount?.options.includes('ro')) return 'read-only';
  const upper = mount?.options.find((option) => option.startsWith('upperdir='));
  const backing = upper ? mountOf(mounts, upper.slice('upperdir='.length)) : mount;
  if (backing?.isCover) return 'durable';
  // An overlay that an initramfs made names a folder that is no longer in sight.
  if (backing?.point !== '/' && backing?.options.includes('ro')) return 'read-only';
  return isInMemory(backing) ? 'volatile' : 'durable';
}

/** As the board calls it. */
export function stateFolderOf({ root, stateFolder }: Platform): string {
  return join('/', stateFolder.slice(root.length));
}

export function describeStorage(folder: string, storage: Exclude<Storage, 'durable'>): string {
  return `${folder} is ${storage === 'read-only' ? 'read-only' : 'in memory, and lost at a reboot'}`;
}

/**
 * Call it before anything is changed. Daemons are no guide: some keep a value that they could not
 * write, and report success on the retry.
 */
export async function assertStorable(root: string, folder: string, what: string): Promise<void> {
  const storage = await storageOf(root, folder);
  if (storage === 'durable') return;
  throw new AgentError(
    'read_only_filesystem',
    `The board cannot store ${what}: ${describeStorage(folder, storage)}. "board-agent doctor" says what the image needs.`,
  );
}

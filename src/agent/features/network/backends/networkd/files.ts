import { stat } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { errnoOf, messageOf } from '../../../../../common/errors.ts';
import { AgentError } from '../../../../core/errors.ts';
import { readIfPresent } from '../../../../core/files.ts';
import {
  type ConfigFile,
  findWithDropIns,
  readConfigFiles,
  type Section,
} from '../../../../core/systemd-config.ts';

/** Only the first matching file applies, so both sort early. */
export function trialPath(name: string): string {
  return `/run/systemd/network/00-00-board-agent-${name}.network`;
}

export function keptPath(name: string): string {
  return `/etc/systemd/network/00-01-board-agent-${name}.network`;
}

export function isOurs(path: string, name: string): boolean {
  return path === trialPath(name) || path === keptPath(name);
}

/** The file and its drop-ins. */
export async function findNetworkFiles(root: string, path: string): Promise<ConfigFile[]> {
  const { main, dropIns } = await findWithDropIns(root, join('network', basename(path)));
  if (main?.stats.size) return [main, ...dropIns];
  const detail = `${path} has been removed, emptied or masked. Put it back, or run: networkctl reload`;
  throw new AgentError('unsupported', detail);
}

/** Whether the image keeps some of it from ordinary users, as netplan does. */
export async function isRestricted(root: string, files: ConfigFile[]): Promise<boolean> {
  const folders = await Promise.all(
    files.slice(1).map(({ path }) => stat(join(root, dirname(path)))),
  );
  return [...files.map(({ stats }) => stats), ...folders].some(({ mode }) => (mode & 0o004) === 0);
}

export async function readNetworkFiles(root: string, files: ConfigFile[]): Promise<Section[]> {
  const { sections, fault } = await readConfigFiles(root, files);
  if (fault === null) return sections;
  throw new AgentError('unsupported', `${fault}. Mend it, then run: networkctl reload`);
}

/** For the root helper. */
export async function readNetworkFile(root: string, path: string) {
  try {
    const files = await findNetworkFiles(root, path);
    const restricted = await isRestricted(root, files);
    return { sections: await readNetworkFiles(root, files), restricted };
  } catch (error) {
    if (errnoOf(error) !== 'EACCES') throw error;
    // The helper is root without the capability that overrides a file's mode.
    const cure = 'Give it the owner root, the group systemd-network and the mode 0640.';
    throw new AgentError('unsupported', `${messageOf(error)}. ${cure}`);
  }
}

export function header(changeId: string, origin: string | null): string {
  return [
    "# Written by board-agent: the image's settings for this interface, with changes made.",
    '# A copy in /run stays in force until the board restarts.',
    `# Change: ${changeId}`,
    `# Origin: ${origin ?? ''}`,
    '\n',
  ].join('\n');
}

/** A field of the header that we wrote; null if it is empty or there is no file. */
export async function headerField(root: string, path: string, field: 'Change' | 'Origin') {
  const content = (await readIfPresent(join(root, path))) ?? '';
  return new RegExp(`^# ${field}: (.+)$`, 'm').exec(content)?.[1] ?? null;
}

/** The image's own file for the interface, given the file that is in force. */
export async function originOf(root: string, name: string, inForce: string | undefined) {
  if (inForce === undefined) return null;
  return isOurs(inForce, name) ? headerField(root, inForce, 'Origin') : inForce;
}

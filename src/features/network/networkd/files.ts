import { basename, join } from 'node:path';
import { readIfPresent } from '../../../core/files.ts';
import { readWithDropIns, type Section } from '../../../core/systemd-config.ts';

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

export function readNetworkFile(root: string, path: string): Promise<Section[]> {
  return readWithDropIns(root, join('network', basename(path)));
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

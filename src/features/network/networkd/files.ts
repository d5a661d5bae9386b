import { basename, join } from 'node:path';
import { readIfPresent } from '../../../core/files.ts';
import { readWithDropIns, type Section } from '../../../core/systemd-config.ts';

/** Only the first matching file applies, so both sort early. deploy/drop-trials knows the names. */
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

export function header(changeId: string): string {
  return [
    "# Written by board-agent: the image's settings for this interface, with one change made.",
    '# A copy in /run stays in force until the agent or the board restarts.',
    `# Change: ${changeId}`,
    '\n',
  ].join('\n');
}

/** The change that wrote the file, or null if there is no file. */
export async function changeIdOf(root: string, path: string): Promise<string | null> {
  const content = await readIfPresent(join(root, path));
  return content === null ? null : (/^# Change: (\w+)$/m.exec(content)?.[1] ?? '');
}

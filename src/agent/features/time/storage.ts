import { dirname, join } from 'node:path';
import { exists, listFolder, syncReplaced } from '../../core/files.ts';
import { assertStorable, storageOf } from '../../core/storage.ts';
import { zoneLinkPath } from './localtime.ts';
import { TIMESYNCD } from './ntp-clients.ts';
import { DROP_IN_FOLDER } from './privileged.ts';
import type { TimePatch, TimeState } from './schemas.ts';

const UNIT_FOLDER = '/etc/systemd/system';

/**
 * Whether NTP goes on and off by a file on the data partition. Otherwise a board with a read-only
 * root and no NTP server in reach could never have its clock set.
 */
export async function switchesNtpByFile(root: string, client: string | null): Promise<boolean> {
  if (client === null) return false;
  // deploy/files puts the drop-in there, and the client's own [Install] section makes the link.
  const dropIn = `/usr/lib/systemd/system/${client}.d/board-agent.conf`;
  const link = `${UNIT_FOLDER}/${client === TIMESYNCD ? 'sysinit' : 'multi-user'}.target.wants/${client}`;
  const installed = (await exists(join(root, dropIn))) && (await exists(join(root, link)));
  return installed && (await storageOf(root, UNIT_FOLDER)) !== 'durable';
}

/**
 * Throws if the patch changes what cannot be stored. Such a field that is unchanged is left out, so
 * that a form may send all of them.
 */
export async function storablePart(root: string, patch: TimePatch, before: TimeState) {
  const byFile = await switchesNtpByFile(root, before.ntpClient);
  const places = [
    ['timezone', dirname(await zoneLinkPath(root)), 'the time zone'],
    ['localRtc', '/etc', 'what the RTC keeps'],
    ['ntp', byFile ? DROP_IN_FOLDER : UNIT_FOLDER, 'whether NTP is on'],
    ['ntpServers', DROP_IN_FOLDER, 'NTP servers'],
  ] as const;
  const part = { ...patch };
  for (const [field, folder, what] of places) {
    if (patch[field] === undefined) continue;
    if (JSON.stringify(patch[field]) !== JSON.stringify(before[field] ?? [])) {
      await assertStorable(root, folder, what);
    } else if ((await storageOf(root, folder)) !== 'durable') part[field] = undefined;
  }
  return part;
}

/** timedated and systemd answer before what they have written is on flash. */
export async function syncTimeSettings(
  root: string,
  patch: TimePatch,
  client: string | null,
): Promise<void> {
  // /etc/localtime is a link, which only its folder can sync.
  const paths = patch.timezone === undefined ? [] : ['/etc'];
  if (patch.localRtc !== undefined) paths.push('/etc/adjtime');
  if (patch.ntp !== undefined && !(await switchesNtpByFile(root, client))) {
    const wants = (await listFolder(join(root, UNIT_FOLDER))).filter((one) =>
      one.endsWith('.wants'),
    );
    paths.push(UNIT_FOLDER, ...wants.map((name) => join(UNIT_FOLDER, name)));
  }
  await syncReplaced(...paths.map((path) => join(root, path)));
}

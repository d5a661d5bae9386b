import { join } from 'node:path';
import { exists, listFolder, syncReplaced } from '../../core/files.ts';
import { assertStorable, storageOf } from '../../core/storage.ts';
import { DROP_IN_FOLDER } from './privileged.ts';
import type { TimePatch, TimeState } from './schemas.ts';

const UNIT_FOLDER = '/etc/systemd/system';
// deploy/files puts it there, and systemd's own [Install] section makes the link.
const NTP_SWITCH = '/usr/lib/systemd/system/systemd-timesyncd.service.d/board-agent.conf';
const TIMESYNCD_LINK = `${UNIT_FOLDER}/sysinit.target.wants/systemd-timesyncd.service`;

/**
 * Whether NTP goes on and off by a file on the data partition. Otherwise a board with a read-only
 * root and no NTP server in reach could never have its clock set.
 */
export async function switchesNtpByFile(root: string): Promise<boolean> {
  const installed =
    (await exists(join(root, NTP_SWITCH))) && (await exists(join(root, TIMESYNCD_LINK)));
  return installed && (await storageOf(root, UNIT_FOLDER)) !== 'durable';
}

/**
 * Throws if the patch changes what cannot be stored. Such a field that is unchanged is left out, so
 * that a form may send all of them.
 */
export async function storablePart(root: string, patch: TimePatch, before: TimeState) {
  const places = [
    ['timezone', '/etc', 'the time zone'],
    ['localRtc', '/etc', 'what the RTC keeps'],
    ['ntp', (await switchesNtpByFile(root)) ? DROP_IN_FOLDER : UNIT_FOLDER, 'whether NTP is on'],
    ['ntpServers', DROP_IN_FOLDER, 'NTP servers'],
  ] as const;
  const part = { ...patch };
  for (const [field, folder, what] of places) {
    if (patch[field] === undefined) continue;
    if (JSON.stringify(patch[field]) !== JSON.stringify(before[field])) {
      await assertStorable(root, folder, what);
    } else if ((await storageOf(root, folder)) !== 'durable') part[field] = undefined;
  }
  return part;
}

/** timedated and systemd answer before what they have written is on flash. */
export async function syncTimeSettings(root: string, patch: TimePatch): Promise<void> {
  // /etc/localtime is a link, which only its folder can sync.
  const paths = patch.timezone === undefined ? [] : ['/etc'];
  if (patch.localRtc !== undefined) paths.push('/etc/adjtime');
  if (patch.ntp !== undefined && !(await switchesNtpByFile(root))) {
    const wants = (await listFolder(join(root, UNIT_FOLDER))).filter((one) =>
      one.endsWith('.wants'),
    );
    paths.push(UNIT_FOLDER, ...wants.map((name) => join(UNIT_FOLDER, name)));
  }
  await syncReplaced(...paths.map((path) => join(root, path)));
}

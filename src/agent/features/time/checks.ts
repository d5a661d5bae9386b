import { lstat, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { exists, isMissing } from '../../core/files.ts';
import {
  type CheckContext,
  fault,
  installSystemdPart,
  isReachable,
  type Note,
  ok,
  warning,
} from '../../registry/checks.ts';
import { findNtpClients } from './ntp-clients.ts';
import type { Timedate1 } from './timedate1.ts';

const EARLIEST_BELIEVABLE_YEAR = 2026;

async function hasZones(root: string, timedate1: Timedate1): Promise<boolean> {
  for (const zone of await timedate1.listTimezones()) {
    const file = join(root, '/usr/share/zoneinfo', zone);
    if (zone !== 'UTC' && (await exists(file))) return true;
  }
  return false;
}

export async function checkTime(
  { platform: { root }, systemd1 }: CheckContext,
  timedate1: Timedate1,
): Promise<Note[]> {
  if (!(await isReachable(timedate1))) {
    const detail = 'systemd-timedated is missing, so the time cannot be read or set.';
    return [fault(detail, installSystemdPart('timedated'))];
  }
  const { CanNTP, NTP, TimeUSec } = await timedate1.properties();
  const clients = await findNtpClients(root, systemd1);
  const notes: Note[] = [];
  if (!CanNTP && clients.chosen === null) {
    const fix = `Yocto: add "timesyncd" to systemd's PACKAGECONFIG. Debian: install systemd-timesyncd.`;
    notes.push(warning('No NTP client is installed.', fix));
  }
  if (!(await hasZones(root, timedate1))) {
    const fix = 'Install tzdata. Yocto also splits it: tzdata-core, tzdata-europe and so on.';
    notes.push(warning('No time zone but UTC is installed.', fix));
  }
  const localtime = join(root, '/etc/localtime');
  if (
    (await lstat(localtime).catch(() => null)) &&
    (await stat(localtime).then(() => false, isMissing))
  ) {
    const detail = '/etc/localtime leads to no file, so programs use UTC.';
    notes.push(warning(detail, 'Run: boardctl time set-zone ZONE'));
  }
  const year = new Date(Number(TimeUSec / 1000n)).getUTCFullYear();
  if (year < EARLIEST_BELIEVABLE_YEAR) {
    const byNtp =
      NTP || clients.running.length > 0
        ? 'give the board an NTP server that it can reach'
        : 'switch NTP on';
    const fix = `Set the time through the API, or ${byNtp}.`;
    notes.push(warning(`The clock says that it is ${year}.`, fix));
  }
  return notes.length > 0 ? notes : [ok('systemd-timedated answers.')];
}

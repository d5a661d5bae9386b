import { assertStorable, storageOf } from '../../core/storage.ts';
import { DROP_IN_FOLDER } from './privileged.ts';
import type { TimePatch, TimeState } from './schemas.ts';

const places = [
  ['timezone', '/etc', 'the time zone'],
  ['localRtc', '/etc', 'what the RTC keeps'],
  ['ntp', '/etc/systemd/system', 'whether NTP is on'],
  ['ntpServers', DROP_IN_FOLDER, 'NTP servers'],
] as const;

/**
 * Throws if the patch changes what cannot be stored. Such a field that is unchanged is left out, so
 * that a form may send all of them.
 */
export async function storablePart(root: string, patch: TimePatch, before: TimeState) {
  const part = { ...patch };
  for (const [field, folder, what] of places) {
    if (patch[field] === undefined) continue;
    if (JSON.stringify(patch[field]) !== JSON.stringify(before[field])) {
      await assertStorable(root, folder, what);
    } else if ((await storageOf(root, folder)) !== 'durable') part[field] = undefined;
  }
  return part;
}

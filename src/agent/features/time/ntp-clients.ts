import { join } from 'node:path';
import { listFolder, readValue } from '../../core/files.ts';
import { SYSTEMD_FOLDERS } from '../../core/systemd-config.ts';
import type { Systemd1 } from '../../bus/systemd1.ts';

export const TIMESYNCD = 'systemd-timesyncd.service';

/** timedated knows only the units in ntp-units.d, where many packages put nothing. */
export const OTHER_CLIENTS = [
  'chronyd.service',
  'chrony.service',
  'ntpd.service',
  'ntp.service',
  'ntpsec.service',
  'openntpd.service',
  'ntpd-rs.service',
  'busybox-ntpd.service',
];

export interface NtpClients {
  /** The one that runs, or else the one that switching NTP on would start. */
  chosen: string | null;
  running: string[];
  installed: string[];
}

export function isRunning(activeState: string): boolean {
  return activeState !== 'inactive' && activeState !== 'failed';
}

/** In timedated's order. Like it, this passes over a list that cannot be read. */
async function listedUnits(root: string): Promise<string[]> {
  const files = new Map<string, string>();
  for (const folder of SYSTEMD_FOLDERS.map((one) => join(root, one, 'ntp-units.d'))) {
    for (const name of await listFolder(folder).catch(() => [])) {
      if (name.endsWith('.list') && !files.has(name)) files.set(name, join(folder, name));
    }
  }
  const ordered = [...files].sort(([a], [b]) => (a < b ? -1 : 1));
  const texts = await Promise.all(ordered.map(([, path]) => readValue(path)));
  const lines = texts.flatMap((text) => text?.split('\n') ?? []).map((line) => line.trim());
  return lines.filter((line) => /^[\w:.\\-]+\.service$/.test(line));
}

export async function findNtpClients(root: string, systemd1: Systemd1): Promise<NtpClients> {
  const names = new Set([...(await listedUnits(root)), TIMESYNCD, ...OTHER_CLIENTS]);
  const units = await systemd1.listUnitsByNames([...names]);
  // A unit with an alias comes twice.
  const idsOf = (some: typeof units): string[] => [...new Set(some.map(({ Id }) => Id))];
  const installed = idsOf(units.filter(({ LoadState }) => LoadState === 'loaded'));
  const running = idsOf(units.filter(({ ActiveState }) => isRunning(ActiveState)));
  // timesyncd comes with systemd, so any other client was put there on purpose.
  const others = (some: string[]): string[] => some.filter((name) => name !== TIMESYNCD);
  let chosen = others(running)[0] ?? running[0];
  for (const name of others(installed)) {
    if (!chosen && (await systemd1.unitFileState(name)) === 'enabled') chosen = name;
  }
  return { chosen: chosen ?? installed[0] ?? null, running, installed };
}

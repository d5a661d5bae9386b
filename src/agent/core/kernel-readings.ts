// The kernel's gauges, which both /v1/system and the metrics report. Null is unknown.
import { statfs } from 'node:fs/promises';
import { join } from 'node:path';
import { listFolder, readValue } from './files.ts';
import type { Platform } from './platform.ts';
import { stateFolderOf } from './storage.ts';
import { words } from '../../common/text.ts';

export interface Space {
  totalBytes: number;
  availableBytes: number;
}

async function leadingNumbers(file: string, count: number): Promise<number[] | null> {
  const numbers = words((await readValue(file)) ?? '')
    .slice(0, count)
    .map(Number);
  return numbers.length === count && numbers.every(Number.isFinite) ? numbers : null;
}

export async function readUptimeSeconds(root: string): Promise<number | null> {
  return (await leadingNumbers(join(root, '/proc/uptime'), 1))?.[0] ?? null;
}

/** Over 1, 5 and 15 minutes. */
export function readLoadAverage(root: string): Promise<number[] | null> {
  return leadingNumbers(join(root, '/proc/loadavg'), 3);
}

export async function readMemory(root: string): Promise<Space | null> {
  const meminfo = (await readValue(join(root, '/proc/meminfo'))) ?? '';
  const [totalBytes, availableBytes] = ['MemTotal', 'MemAvailable'].map(
    (key) => Number(new RegExp(`^${key}:\\s*(\\d+) kB`, 'm').exec(meminfo)?.[1]) * 1024,
  );
  if (!totalBytes || availableBytes === undefined || Number.isNaN(availableBytes)) return null;
  return { totalBytes, availableBytes };
}

/** The thermal zones that give a reading. */
export async function readTemperatures(root: string): Promise<{ zone: string; celsius: number }[]> {
  const folder = join(root, '/sys/class/thermal');
  const zones = (await listFolder(folder)).filter((name) => name.startsWith('thermal_zone'));
  const readings = zones.map(async (zone) => {
    const millidegrees = await leadingNumbers(join(folder, zone, 'temp'), 1);
    return millidegrees?.map((value) => ({ zone, celsius: value / 1000 })) ?? [];
  });
  return (await Promise.all(readings)).flat();
}

export async function readSpace(folder: string): Promise<Space | null> {
  const usage = await statfs(folder).catch(() => null);
  if (!usage) return null;
  return { totalBytes: usage.blocks * usage.bsize, availableBytes: usage.bavail * usage.bsize };
}

/** The root file system, and the one that holds the agent's state. */
export async function readStorage(platform: Platform): Promise<({ path: string } & Space)[]> {
  const places = { '/': platform.root, [stateFolderOf(platform)]: platform.stateFolder };
  const readings = Object.entries(places).map(async ([path, actual]) => {
    const space = await readSpace(actual);
    return space ? [{ path, ...space }] : [];
  });
  return (await Promise.all(readings)).flat();
}

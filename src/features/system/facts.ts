import { statfs } from 'node:fs/promises';
import { join } from 'node:path';
import * as z from 'zod';
import { listFolder, readValue } from '../../core/files.ts';
import { type Platform, readBootId } from '../../core/platform.ts';
import { stateFolderOf } from '../../core/storage.ts';

const text = z.string().nullable();
const space = { totalBytes: z.number(), availableBytes: z.number() };

export const factsSchema = z.object({
  os: z.object({ id: text, name: text, version: text, prettyName: text }),
  kernel: text,
  architecture: z.string(),
  model: text,
  machineId: text,
  bootId: text,
  uptimeSeconds: z.number().nullable(),
  loadAverage: z.array(z.number()).nullable().describe('Over 1, 5 and 15 minutes'),
  memory: z.object(space).nullable(),
  storage: z.array(z.object({ path: z.string(), ...space })),
  temperatureCelsius: z.number().nullable().describe('Of the hottest thermal zone'),
  simulated: z.boolean(),
});
type Facts = z.output<typeof factsSchema>;

function parseOsRelease(content: string): Facts['os'] {
  const value = (key: string): string | null => {
    const match = new RegExp(`^${key}=(["']?)(.*?)\\1\\s*$`, 'm').exec(content);
    return match?.[2]?.replace(/\\(["$`\\])/g, '$1') ?? null;
  };
  return {
    id: value('ID'),
    name: value('NAME'),
    version: value('VERSION_ID'),
    prettyName: value('PRETTY_NAME'),
  };
}

function parseMemory(meminfo: string): Facts['memory'] {
  const [totalBytes, availableBytes] = ['MemTotal', 'MemAvailable'].map(
    (key) => Number(new RegExp(`^${key}:\\s*(\\d+) kB`, 'm').exec(meminfo)?.[1]) * 1024,
  );
  if (!totalBytes || availableBytes === undefined || Number.isNaN(availableBytes)) return null;
  return { totalBytes, availableBytes };
}

async function readTemperature(root: string): Promise<number | null> {
  const folder = join(root, '/sys/class/thermal');
  const zones = (await listFolder(folder)).filter((name) => name.startsWith('thermal_zone'));
  const readings = await Promise.all(zones.map((zone) => readValue(join(folder, zone, 'temp'))));
  const degrees = readings.map((millis) => Number(millis ?? NaN) / 1000).filter(Number.isFinite);
  return degrees.length > 0 ? Math.max(...degrees) : null;
}

async function readStorage(platform: Platform): Promise<Facts['storage']> {
  const places = { '/': platform.root, [stateFolderOf(platform)]: platform.stateFolder };
  const readings = Object.entries(places).map(async ([path, actual]) => {
    const usage = await statfs(actual).catch(() => null);
    if (!usage) return [];
    return {
      path,
      totalBytes: usage.blocks * usage.bsize,
      availableBytes: usage.bavail * usage.bsize,
    };
  });
  return (await Promise.all(readings)).flat();
}

export async function readFacts(platform: Platform): Promise<Facts> {
  const { root, simulated } = platform;
  const read = (path: string): Promise<string | null> => readValue(join(root, path));
  const osRelease = (await read('/etc/os-release')) ?? (await read('/usr/lib/os-release')) ?? '';
  const uptime = await read('/proc/uptime');
  return {
    os: parseOsRelease(osRelease),
    kernel: await read('/proc/sys/kernel/osrelease'),
    architecture: (await read('/proc/sys/kernel/arch')) ?? process.arch,
    model:
      (await read('/sys/firmware/devicetree/base/model')) ??
      (await read('/sys/class/dmi/id/product_name')),
    machineId: await read('/etc/machine-id'),
    bootId: await readBootId(platform),
    uptimeSeconds: uptime === null ? null : Math.floor(parseFloat(uptime)),
    loadAverage: (await read('/proc/loadavg'))?.split(' ').slice(0, 3).map(Number) ?? null,
    memory: parseMemory((await read('/proc/meminfo')) ?? ''),
    storage: await readStorage(platform),
    temperatureCelsius: await readTemperature(root),
    simulated,
  };
}

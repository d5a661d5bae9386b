import { statfs } from 'node:fs/promises';
import { join } from 'node:path';
import * as z from 'zod';
import { listFolder, readValue } from '../../core/files.ts';
import { type Platform, readBootId } from '../../core/platform.ts';
import { stateFolderOf } from '../../core/storage.ts';
import { words } from '../../core/text.ts';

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

/** As a shell would, for the one word that the format allows. */
function unquote(word: string): string {
  if (/^'.*'$/s.test(word)) return word.slice(1, -1);
  if (/^".*"$/s.test(word)) return word.slice(1, -1).replace(/\\(["$`\\])/g, '$1');
  return word.replace(/\\(.)/gs, '$1');
}

export function parseOsRelease(content: string): Facts['os'] {
  const lines = content.split('\n').map((line) => line.trim());
  const value = (key: string): string | null => {
    const line = lines.findLast((one) => one.startsWith(`${key}=`));
    return line === undefined ? null : unquote(line.slice(key.length + 1));
  };
  return {
    id: value('ID'),
    name: value('NAME'),
    version: value('VERSION_ID'),
    prettyName: value('PRETTY_NAME'),
  };
}

function leadingNumbers(line: string | null, count: number): number[] | null {
  const numbers = words(line ?? '')
    .slice(0, count)
    .map(Number);
  return numbers.length === count && numbers.every(Number.isFinite) ? numbers : null;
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
  const [uptime] = leadingNumbers(await read('/proc/uptime'), 1) ?? [];
  return {
    os: parseOsRelease(osRelease),
    kernel: await read('/proc/sys/kernel/osrelease'),
    architecture: (await read('/proc/sys/kernel/arch')) ?? process.arch,
    model:
      (await read('/sys/firmware/devicetree/base/model')) ??
      (await read('/sys/class/dmi/id/product_name')),
    machineId: await read('/etc/machine-id'),
    bootId: readBootId(platform),
    uptimeSeconds: uptime === undefined ? null : Math.floor(uptime),
    loadAverage: leadingNumbers(await read('/proc/loadavg'), 3),
    memory: parseMemory((await read('/proc/meminfo')) ?? ''),
    storage: await readStorage(platform),
    temperatureCelsius: await readTemperature(root),
    simulated,
  };
}

import { machine } from 'node:os';
import { join } from 'node:path';
import * as z from 'zod';
import { readValue } from '../../core/files.ts';
import {
  readLoadAverage,
  readMemory,
  readStorage,
  readTemperatures,
  readUptimeSeconds,
} from '../../core/kernel-readings.ts';
import { type Platform, readBootId } from '../../core/platform.ts';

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

export async function readFacts(platform: Platform): Promise<Facts> {
  const { root, simulated } = platform;
  const read = (path: string): Promise<string | null> => readValue(join(root, path));
  const osRelease = (await read('/etc/os-release')) ?? (await read('/usr/lib/os-release')) ?? '';
  const uptime = await readUptimeSeconds(root);
  const degrees = (await readTemperatures(root)).map(({ celsius }) => celsius);
  return {
    os: parseOsRelease(osRelease),
    kernel: await read('/proc/sys/kernel/osrelease'),
    // Kernels before 6.1 have no such file.
    architecture: (await read('/proc/sys/kernel/arch')) ?? machine(),
    model:
      (await read('/sys/firmware/devicetree/base/model')) ??
      (await read('/sys/class/dmi/id/product_name')),
    // During a first boot, the file says "uninitialized".
    machineId: /^[\da-f]{32}$/i.exec((await read('/etc/machine-id')) ?? '')?.[0] ?? null,
    bootId: readBootId(platform),
    uptimeSeconds: uptime === null ? null : Math.floor(uptime),
    loadAverage: await readLoadAverage(root),
    memory: await readMemory(root),
    storage: await readStorage(platform),
    temperatureCelsius: degrees.length > 0 ? Math.max(...degrees) : null,
    simulated,
  };
}

import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { AgentError } from './errors.ts';
import { listFolder, readValue } from './files.ts';

export interface Blocks {
  soft: boolean;
  hard: boolean;
}

async function findSwitch(deviceFolder: string): Promise<string | undefined> {
  const name = (await listFolder(deviceFolder)).find((entry) => /^rfkill\d+$/.test(entry));
  return name && join(deviceFolder, name);
}

/** Reads the rfkill switch of a radio's sysfs folder; null if it has none that can be read. */
export async function readBlocks(deviceFolder: string): Promise<Blocks | null> {
  const folder = await findSwitch(deviceFolder);
  if (!folder) return null;
  const [soft, hard] = [
    await readValue(join(folder, 'soft')),
    await readValue(join(folder, 'hard')),
  ];
  return soft === null || hard === null ? null : { soft: soft === '1', hard: hard === '1' };
}

/** Needs root. Unlike access to /dev/rfkill, it reaches one radio only. */
export async function writeSoftBlock(deviceFolder: string, blocked: boolean): Promise<void> {
  const folder = await findSwitch(deviceFolder);
  if (!folder) throw new AgentError('unsupported', 'This radio has no rfkill switch.');
  await writeFile(join(folder, 'soft'), blocked ? '1\n' : '0\n');
}

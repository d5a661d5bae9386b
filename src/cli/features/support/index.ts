import { createWriteStream } from 'node:fs';
import { mkdir, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { ClientError } from '../../../client/index.ts';
import { exists } from '../../../common/files.ts';
import { command } from '../../command.ts';
import { causeOf, Failure } from '../../failure.ts';
import type { Feature } from '../../feature.ts';
import { option } from '../../parameters.ts';
import { formatSize } from '../../text.ts';

const saveBundle = command(
  'Save the state, settings and recent logs as a tar.gz',
  {
    output: option('file', 'where to; - is standard output; for many boards, a folder', {
      short: 'o',
    }),
  },
  async ({ board, out, host, questions, signal, fleetBoard }, values) => {
    const output = fleetBoard === undefined ? values.output : undefined;
    if (output === '-' && host.stdout.isTTY)
      throw new Failure('usage', 'A tar.gz is not for a terminal. Name a file.');
    const agreeToReplace = async (file: string): Promise<void> => {
      if (await exists(file)) await questions.agree(`Replace ${file}?`);
    };
    if (output !== undefined && output !== '-') await agreeToReplace(output);
    const { filename, chunks } = await out.progress('Collecting', board.getSupportBundle());
    let bytes = 0;
    async function* counted() {
      for await (const chunk of chunks) {
        bytes += chunk.length;
        yield chunk;
      }
    }
    const watch = (work: Promise<void>) =>
      out.progress(() => `Collecting (${formatSize(bytes)} so far)`, work);
    if (output === '-') {
      out.used = true;
      return watch(pipeline(counted, host.stdout, { end: false, signal }));
    }

    let file = output ?? filename ?? 'support-bundle.tar.gz';
    if (fleetBoard !== undefined) {
      // Boards may share a host name and a wrong clock. No board's name has a plus.
      file = join(values.output ?? '.', `${fleetBoard}+${file}`);
      if (await exists(file)) throw new Failure('failed', `${file} exists already.`);
    } else if (output === undefined) await agreeToReplace(file);
    // Under another name until it is whole.
    const draft = `${file}.${process.pid}.part`;
    try {
      if (fleetBoard !== undefined) await mkdir(values.output ?? '.', { recursive: true });
      await watch(pipeline(counted, createWriteStream(draft, { flags: 'wx', mode: 0o600 })));
      await rename(draft, file);
    } catch (error) {
      await rm(draft, { force: true }).catch(() => undefined);
      if (signal.aborted || error instanceof ClientError) throw error;
      throw new Failure('failed', `Cannot write ${file}: ${causeOf(error)}.`);
    }
    out.resultText({ file, sizeBytes: bytes }, `Saved ${file} (${formatSize(bytes)}).`);
  },
  ({ output }, isOneOfMany) => isOneOfMany && output === '-' && 'For many boards, name a folder.',
);

export const support: Feature = { order: 100, commands: { 'support-bundle': saveBundle } };

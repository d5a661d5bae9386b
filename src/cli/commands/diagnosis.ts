import { createWriteStream } from 'node:fs';
import { mkdir, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { ClientError, type Schemas } from '../../client/index.ts';
import { exists } from '../../common/files.ts';
import { command, option } from '../command.ts';
import { causeOf, Failure } from '../failure.ts';
import { type Style, styled } from '../output.ts';
import { size } from '../text.ts';

type Status = Schemas['DoctorReport']['findings'][number]['status'];

const styleByStatus: Record<Status, Style> = {
  ok: 'green',
  absent: 'dim',
  warning: 'yellow',
  fault: 'red',
};

export const doctor = command(
  'What the board lacks, and the fix; exits with 3 on a fault',
  {},
  async ({ board, out }) => {
    const report = await out.progress('Examining the board', board.getDoctorReport());
    out.result(report, ({ findings }) => {
      const width = Math.max(...findings.map(({ feature }) => feature.length));
      for (const { status, feature, detail, fix } of findings) {
        out.line(
          styled(styleByStatus[status], status.padEnd(9)),
          feature.padEnd(width + 2),
          detail,
        );
        if (fix) out.line(' '.repeat(width + 11), styled('bold', 'Fix: '), fix);
      }
    });
    if (!report.healthy) throw new Failure('unhealthy');
  },
);

export const metrics = command(
  "Print the metrics in Prometheus's format",
  {},
  async ({ board, out }) => {
    const text = await out.progress('Measuring', board.getMetrics());
    out.result(text, () => {
      for (const line of text.trimEnd().split('\n')) out.line(line);
    });
    const down = text.matchAll(/^board_agent_source_up\{source="(.*)"\} 0$/gm);
    const sources = Array.from(down, ([, source = '']) => source);
    if (sources.length === 0) return;
    // On a board without BlueZ, say, the answer is whole without it.
    const { features } = await board.getCapabilities();
    const missing = sources.filter((one) => features[one]?.reason !== 'daemon_absent').join(', ');
    if (missing) throw new Failure('partial', `These could not be read: ${missing}.`);
  },
);

export const supportBundle = command(
  'Save the state, settings and recent logs as a tar.gz',
  {
    output: option('file', 'where to; - is standard output; for many boards, a folder', {
      short: 'o',
    }),
  },
  async ({ board, out, host, questions, signal, member }, values) => {
    const output = member === undefined ? values.output : undefined;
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
      out.progress('', work, () => `Collecting (${size(bytes)} so far)`);
    if (output === '-') {
      out.used = true;
      return watch(pipeline(counted, host.stdout, { end: false, signal }));
    }

    let file = output ?? filename ?? 'support-bundle.tar.gz';
    if (member !== undefined) {
      // Boards may share a host name and a wrong clock. No board's name has a plus.
      file = join(values.output ?? '.', `${member}+${file}`);
      if (await exists(file)) throw new Failure('failed', `${file} exists already.`);
    } else if (output === undefined) await agreeToReplace(file);
    // Under another name until it is whole.
    const draft = `${file}.${process.pid}.part`;
    try {
      if (member !== undefined) await mkdir(values.output ?? '.', { recursive: true });
      await watch(pipeline(counted, createWriteStream(draft, { flags: 'wx', mode: 0o600 })));
      await rename(draft, file);
    } catch (error) {
      await rm(draft, { force: true }).catch(() => undefined);
      if (signal.aborted || error instanceof ClientError) throw error;
      throw new Failure('failed', `Cannot write ${file}: ${causeOf(error)}.`);
    }
    out.result({ file, sizeBytes: bytes }, () => {
      out.line(`Saved ${file} (${size(bytes)}).`);
    });
  },
  ({ output }, isOneOfMany) => isOneOfMany && output === '-' && 'For many boards, name a folder.',
);

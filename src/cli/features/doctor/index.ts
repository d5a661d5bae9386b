import type { Schemas } from '../../../client/index.ts';
import { command } from '../../command.ts';
import { Failure } from '../../failure.ts';
import type { Feature } from '../../feature.ts';
import { type Style, styled } from '../../output.ts';

type Status = Schemas['DoctorReport']['findings'][number]['status'];

const styleByStatus: Record<Status, Style> = {
  ok: 'green',
  absent: 'dim',
  warning: 'yellow',
  fault: 'red',
};

const examine = command(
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

export const doctor: Feature = { order: 10, commands: { doctor: examine } };

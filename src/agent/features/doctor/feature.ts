import { Systemd1 } from '../../bus/systemd1.ts';
import { route } from '../../core/route.ts';
import type { Feature, FeatureContext } from '../../registry/feature.ts';
import type { DoctorPorts } from './doctor.ts';
import { reportOf, reportSchema } from './report.ts';

export function createFeature(context: FeatureContext, ports: DoctorPorts) {
  const { platform } = context;
  const systemd1 = new Systemd1(context.bus);
  return {
    routes: [
      route({
        method: 'GET',
        path: '/v1/doctor',
        role: 'admin',
        operationId: 'getDoctorReport',
        summary: 'What each feature lacks on this board, and the fix',
        response: reportSchema,
        inBundle: { file: 'doctor.json' },
        async handle() {
          const { examineBoard } = await import('./doctor.ts');
          const account = { uid: process.getuid?.() ?? 0, gids: process.getgroups?.() ?? [] };
          return reportOf(await examineBoard(context, ports, { platform, systemd1, account }));
        },
      }),
    ],
    port: {
      examineFromCommand: async () =>
        (await import('./from-command.ts')).examineFromCommand(context, ports, systemd1),
    },
  } satisfies Feature;
}

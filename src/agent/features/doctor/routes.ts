import type { FeatureContext } from '../../core/feature.ts';
import { route, type Route } from '../../core/route.ts';
import type { StateReader } from '../../core/state-reader.ts';
import { reportOf, reportSchema } from './findings.ts';
import type { InterfaceFacts, Patient } from './patient.ts';

export interface DoctorParts extends Pick<Patient, 'bus' | 'daemons' | 'settings'> {
  routes: () => Route[];
}

export function doctorRoute(
  { platform, helper }: FeatureContext,
  parts: DoctorParts,
  state: StateReader,
): Route {
  return route({
    method: 'GET',
    path: '/v1/doctor',
    role: 'admin',
    operationId: 'getDoctorReport',
    summary: 'What each feature lacks on this board, and the fix',
    response: reportSchema,
    async handle(_, context) {
      const { examineBoard } = await import('./doctor.ts');
      const interfaces = async () =>
        ((await state.read('/v1/network/interfaces', context)) as { items: InterfaceFacts[] })
          .items;
      const account = { uid: process.getuid?.() ?? 0, gids: process.getgroups?.() ?? [] };
      return reportOf(await examineBoard({ ...parts, platform, helper, interfaces, account }));
    },
  });
}

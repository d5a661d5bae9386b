import * as z from 'zod';
import { messageOf } from '../../../common/errors.ts';
import type { Systemd1 } from '../../bus/systemd1.ts';
import type { FeatureContext } from '../../registry/feature.ts';
import { askAgent, notAsked } from './ask-agent.ts';
import { type DoctorPorts, examineBoard, failedFeature, runCheck } from './doctor.ts';
import type { Finding } from './report.ts';
import { checkService, serviceGroups } from './service-checks.ts';

const capability = z.object({ reason: z.string().nullable(), detail: z.string().nullable() });
const capabilities = z.object({ features: z.record(z.string(), capability) }).nullable();

async function failedInAgent({ platform }: FeatureContext): Promise<Finding[]> {
  try {
    const features = capabilities.parse(await askAgent(platform, '/v1/capabilities'))?.features;
    return Object.entries(features ?? {}).flatMap(([name, { reason, detail }]) =>
      reason === 'internal_error' ? failedFeature(name, detail ?? '') : [],
    );
  } catch (error) {
    return [{ feature: 'service', ...notAsked('its features', error) }];
  }
}

/** For `board-agent doctor`, which is another process than the agent, with other groups. */
export async function examineFromCommand(
  context: FeatureContext,
  ports: DoctorPorts,
  systemd1: Systemd1,
): Promise<Finding[]> {
  const { platform, bus } = context;
  const groups = await serviceGroups({ platform, systemd1 }).catch((error: unknown) => ({
    gids: [],
    whyGroupsUnknown: messageOf(error),
  }));
  const board = { platform, systemd1, account: { uid: process.getuid?.() ?? 0, ...groups } };
  const service = bus.uniqueName === null ? [] : await runCheck('service', checkService(board));
  const rest = await Promise.all([failedInAgent(context), examineBoard(context, ports, board)]);
  return [...service, ...rest.flat()];
}

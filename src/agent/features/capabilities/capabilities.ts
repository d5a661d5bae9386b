import * as z from 'zod';
import type { Bus } from '../../bus/bus.ts';
import type { Daemon } from '../../bus/daemon.ts';
import { unsubscribeAll, within } from '../../core/async.ts';
import { messageOf } from '../../../common/errors.ts';
import { AgentError, codeOf } from '../../core/errors.ts';
import type { Feature, FeatureContext } from '../../core/feature.ts';
import { route, type Route } from '../../core/route.ts';
import { version } from '../../../common/version.ts';

// Long enough for a slow core to start polkit and the daemons that run on demand.
const PROBE_DEADLINE_MS = 12_000;

const capabilitySchema = z.object({
  usable: z.boolean(),
  reason: z
    .enum(['daemon_absent', 'not_permitted', 'unsupported', 'daemon_faulty', 'internal_error'])
    .nullable(),
  detail: z.string().nullable().describe('Why it is not usable, or why a part of it is not'),
});
type Capability = z.output<typeof capabilitySchema>;

const reasonByCode: Partial<Record<AgentError['code'], Capability['reason']>> = {
  service_unavailable: 'daemon_absent',
  agent_not_authorized: 'not_permitted',
  unsupported: 'unsupported',
  internal_error: 'internal_error',
};

const service = z.object({ name: z.string().describe('Its name on the bus') });
const events = { 'service.lost': service, 'service.available': service };

async function probe(feature: Feature): Promise<Capability> {
  try {
    const faults = await within(
      PROBE_DEADLINE_MS,
      feature.assertUsable().then(() => feature.faults?.() ?? []),
    );
    if (!faults) throw new AgentError('timeout', 'Its daemon, or polkit, does not answer.');
    return { usable: true, reason: null, detail: faults.join(' ') || null };
  } catch (error) {
    const reason = reasonByCode[codeOf(error)] ?? 'daemon_faulty';
    return { usable: false, reason, detail: messageOf(error) };
  }
}

export function capabilityRoute(features: Record<string, Feature>, simulated: boolean): Route {
  return route({
    method: 'GET',
    path: '/v1/capabilities',
    role: 'viewer',
    operationId: 'getCapabilities',
    summary: 'Whether each feature is usable, and why not',
    response: z.object({
      version: z.string(),
      simulated: z.boolean(),
      features: z.record(z.string(), capabilitySchema),
    }),
    async handle() {
      const probes = Object.entries(features).map(
        async ([name, feature]) => [name, await probe(feature)] as const,
      );
      return { version, simulated, features: Object.fromEntries(await Promise.all(probes)) };
    },
  });
}

/** Publishes the comings and goings of the bus and of daemons that do not exit when idle. */
export function announceServices(bus: Bus, daemons: Daemon[], { hub, log }: FeatureContext) {
  const publish = hub.declare(events);
  const announcer = (name: string) => (running: boolean) => {
    log[running ? 'info' : 'warn'](`${name} ${running ? 'is available' : 'is gone'}`);
    publish(running ? 'service.available' : 'service.lost', { name });
  };
  return unsubscribeAll(
    bus.connectionChanged.add(announcer('org.freedesktop.DBus')),
    ...daemons.map((daemon) => daemon.ownerChanged.add(announcer(daemon.options.name))),
  );
}

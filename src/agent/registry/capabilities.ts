import * as z from 'zod';
import type { Bus } from '../bus/bus.ts';
import { within } from '../core/async.ts';
import { messageOf } from '../../common/errors.ts';
import { AgentError, codeOf } from '../core/errors.ts';
import type { EventHub } from '../core/events.ts';
import type { Logger } from '../core/log.ts';
import { route, type Route } from '../core/route.ts';
import { version } from '../../common/version.ts';
import type { Feature } from './feature.ts';
import type { Registry } from './registry.ts';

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
      Promise.resolve(feature.assertUsable?.()).then(() => feature.faults?.() ?? []),
    );
    if (!faults) throw new AgentError('timeout', 'Its daemon, or polkit, does not answer.');
    return { usable: true, reason: null, detail: faults.join(' ') || null };
  } catch (error) {
    const reason = reasonByCode[codeOf(error)] ?? 'daemon_faulty';
    return { usable: false, reason, detail: messageOf(error) };
  }
}

/** Of features that share a key, one that has failed speaks for all. */
function probeAll(registry: Registry, others: Record<string, Feature>) {
  const probes = new Map<string, Capability | Promise<Capability>>();
  for (const { name, definition, feature, failure } of registry.all) {
    const { capability = name } = definition;
    if (failure !== null) {
      probes.set(capability ?? name, { usable: false, reason: 'internal_error', detail: failure });
    } else if (feature && capability !== null && !probes.has(capability)) {
      probes.set(capability, probe(feature));
    }
  }
  for (const [name, other] of Object.entries(others)) probes.set(name, probe(other));
  return Promise.all([...probes].map(async ([name, result]) => [name, await result] as const));
}

export function capabilityRoute(
  registry: Registry,
  others: Record<string, Pick<Feature, 'assertUsable'>>,
  simulated: boolean,
): Route {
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
      return { version, simulated, features: Object.fromEntries(await probeAll(registry, others)) };
    },
  });
}

/** Publishes the comings and goings of the bus and of daemons that do not exit when idle. */
export function announceDaemons(
  bus: Bus,
  names: string[],
  { hub, log }: { hub: EventHub; log: Logger },
): void {
  const publish = hub.declare(events);
  const announcer = (name: string) => (running: boolean) => {
    log[running ? 'info' : 'warn'](`${name} ${running ? 'is available' : 'is gone'}`);
    publish(running ? 'service.available' : 'service.lost', { name });
  };
  bus.connectionChanged.add(announcer('org.freedesktop.DBus'));
  for (const name of new Set(names)) bus.watchName(name).add(announcer(name));
}

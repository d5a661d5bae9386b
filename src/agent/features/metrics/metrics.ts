import type { BusAccess } from '../../bus/bus.ts';
import { within } from '../../core/async.ts';
import type { FeatureContext } from '../../registry/feature.ts';
import { version } from '../../../common/version.ts';
import { formatMetric, type Metric, metric, type Sample } from '../../registry/metrics.ts';
import { kernelMetrics } from './kernel.ts';

// Prometheus gives a scrape ten seconds unless it is told otherwise.
const SOURCE_DEADLINE_MS = 5000;
// These matter most when the board is overloaded, so only a stuck driver may cost them.
const KERNEL_DEADLINE_MS = 30_000;

function ownMetrics(bus: BusAccess): Metric[] {
  const { user, system } = process.cpuUsage();
  const connected = bus.uniqueName !== null;
  return [
    metric('board_agent_info', "The agent's version.", [[{ version }, 1]]),
    metric('board_agent_uptime_seconds', 'Time since the agent started.', process.uptime()),
    metric('board_agent_bus_connected', 'Whether the agent is on the system bus.', connected),
    metric('process_cpu_seconds_total', "The agent's processor time.", (user + system) / 1e6),
    metric('process_resident_memory_bytes', "The agent's memory.", process.memoryUsage.rss()),
  ];
}

export class Metrics {
  /** Scrapes share a read, so that calls do not pile up behind a frozen daemon. */
  private readonly reading = new Map<string, Promise<Metric[] | undefined>>();

  constructor(private readonly context: FeatureContext) {}

  async scrape(): Promise<string> {
    const { platform, features, bus } = this.context;
    const sources = await Promise.all([
      this.collect('kernel', () => kernelMetrics(platform), KERNEL_DEADLINE_MS),
      ...features.all.flatMap(({ name, feature, failure }) => {
        const read = feature?.metrics?.bind(feature);
        if (!read) return [];
        return this.collect(name, failure ? () => Promise.reject(new Error(failure)) : read);
      }),
    ]);
    const outcomes = sources.map(({ source, metrics }): Sample => [{ source }, Boolean(metrics)]);
    return [
      ...ownMetrics(bus),
      metric('board_agent_source_up', 'Whether these metrics could be read in time.', outcomes),
      ...sources.flatMap(({ metrics }) => metrics ?? []),
    ]
      .map(formatMetric)
      .join('');
  }

  private async collect(
    source: string,
    read: () => Promise<Metric[]>,
    deadlineMs = SOURCE_DEADLINE_MS,
  ) {
    const reading =
      this.reading.get(source) ??
      Promise.resolve()
        .then(read)
        .catch((error: unknown) => {
          this.context.log.debug({ err: error, source }, 'could not read metrics');
          return undefined;
        })
        .finally(() => this.reading.delete(source));
    this.reading.set(source, reading);
    return { source, metrics: await within(deadlineMs, reading) };
  }
}

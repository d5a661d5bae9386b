import { Backoff } from '../../common/backoff.ts';
import type { Bus } from '../bus/bus.ts';
import { within } from '../core/async.ts';
import { monotonicMs } from '../core/clock.ts';
import { AgentError } from '../core/errors.ts';
import type { EventHub } from '../core/events.ts';
import type { Route } from '../core/route.ts';
import { Scope } from '../core/scope.ts';
import type { Definition, Feature, FeatureContext, Features, Provider } from './feature.ts';

const START_DEADLINE_MS = 30_000;
const RETRY = { firstMs: 1000, longestMs: 300_000 };

type Context = Parameters<Definition['load']>[0];

interface Parts extends Omit<Context, 'scope' | 'bus' | 'hub' | 'publish' | 'features'> {
  bus: Bus;
  hub: EventHub;
}

/** Runs one feature. After a failure it is stopped and made anew, as at a restart of the agent. */
class Runner {
  feature: Feature | null = null;
  failure: string | null = null;
  private scope: Scope | null = null;
  private readonly publish: Context['publish'];
  private readonly backoff = new Backoff(RETRY);
  private loadedAtMs = 0;
  private retryTimer: NodeJS.Timeout | undefined;

  constructor(
    readonly definition: Definition,
    private readonly parts: Parts & Pick<FeatureContext, 'features'>,
  ) {
    this.publish = parts.hub.declare(definition.events ?? {}, definition.sampledEvents);
  }

  get name(): string {
    return this.definition.name;
  }

  /** They outlast a restart of the feature. */
  get routes(): Route[] {
    return (this.feature?.routes ?? []).map((route, index) => ({
      ...route,
      run: async (...call) => (this.running().routes?.[index] ?? route).run(...call),
    }));
  }

  running(): Feature {
    if (this.feature && this.failure === null) return this.feature;
    throw new AgentError('service_unavailable', this.failure ?? `${this.name} has not started.`);
  }

  async load(): Promise<void> {
    const scope: Scope = new Scope((error) => {
      if (this.scope === scope) this.fail(error);
    });
    [this.scope, this.loadedAtMs] = [scope, monotonicMs()];
    const { parts, publish } = this;
    try {
      const bus = parts.bus.ownedBy(scope);
      const feature = await this.definition.load({ ...parts, scope, bus, publish });
      this.feature = feature;
      scope.defer(() => feature.stop?.());
    } catch (error) {
      scope.onError(error);
    }
  }

  async start(): Promise<void> {
    const { scope, feature } = this;
    if (!scope) return;
    try {
      const started = Promise.resolve(feature?.start?.()).then(() => true);
      if (!(await within(START_DEADLINE_MS, started))) throw new Error('it did not start in time');
      if (this.scope === scope) this.failure = null;
    } catch (error) {
      scope.onError(error);
    }
  }

  stop(): void {
    clearTimeout(this.retryTimer);
    const { scope } = this;
    this.scope = null;
    scope?.close((error) =>
      this.parts.log.error({ err: error }, `${this.name} did not stop cleanly`),
    );
  }

  private fail(error: unknown): void {
    const { name, backoff } = this;
    // Routes can be added only before the API starts, so it is no use loading one later.
    const mayRetry = this.feature !== null;
    this.parts.log.error(
      { err: error },
      `${name} failed${mayRetry ? ', and will be restarted' : ''}`,
    );
    // Not the error's own text, which could quote a secret.
    const outlook = mayRetry
      ? ', and the agent keeps restarting it'
      : ' to load. Restart the agent';
    this.failure = `The feature ${name} has failed${outlook}. See: journalctl -u board-agent`;
    this.stop();
    if (!mayRetry) return;
    if (monotonicMs() - this.loadedAtMs > RETRY.longestMs) backoff.reset();
    this.retryTimer = setTimeout(() => void this.restart(), backoff.next());
  }

  private async restart(): Promise<void> {
    await this.load();
    const { scope } = this;
    await this.parts.bus.ownersKnown();
    if (this.scope === scope) await this.start();
  }
}

/** The features that are switched on. One that fails costs none of the others. */
export class Registry implements Features {
  readonly all: Runner[];

  constructor(
    definitions: Definition[],
    parts: Parts,
    readonly routes: () => Route[],
  ) {
    this.all = definitions
      .filter((definition) => definition.isOn?.(parts.settings) ?? true)
      .map((definition) => new Runner(definition, { ...parts, features: this }));
  }

  portOf<Port>({ name }: Provider<Port>): Port {
    return this.all.find((runner) => runner.name === name)?.running().port as Port;
  }

  /** The first running feature that has `member`. */
  find(member: 'isClockSynchronized' | 'failedUnits'): Feature | undefined {
    return this.all
      .find(({ feature, failure }) => !failure && feature && member in feature)
      ?.running();
  }

  async load(): Promise<void> {
    await Promise.all(this.all.map((runner) => runner.load()));
  }

  async start(): Promise<void> {
    await Promise.all(this.all.map((runner) => runner.start()));
  }

  stop(): void {
    for (const runner of this.all) runner.stop();
  }
}

import type * as z from 'zod';
import type { Bus } from '../bus/bus.ts';
import { messageOf } from '../../common/errors.ts';
import { AgentError } from '../core/errors.ts';
import type { Logger } from '../core/log.ts';
import type { Platform } from '../core/platform.ts';
import { type Operation, OperationQueues, type Privileged } from '../core/privileged.ts';
import { definitions } from '../features.ts';
import type { RootContext, RootFeature } from '../registry/feature.ts';
import type { Settings } from '../settings/schema.ts';

// All groups together stay well within the helper's connections.
const MAX_WAITING_IN_GROUP = 8;

/** Everything that the root helper can do. */
export class Operations implements Privileged {
  private readonly context: RootContext<Settings>;
  private readonly features: RootFeature[] = [];
  private readonly queues = new OperationQueues(MAX_WAITING_IN_GROUP);

  constructor(platform: Platform, bus: Bus, readSettings: () => Promise<Settings>, log: Logger) {
    const settings = (): Promise<Settings> =>
      readSettings().catch((error: unknown) => {
        const detail = 'The settings files have become invalid. Run "board-agent check".';
        log.error({ cause: messageOf(error) }, detail);
        throw new AgentError('agent_not_authorized', detail);
      });
    this.context = { platform, bus, helper: this, readSettings: settings, log };
  }

  get isBusy(): boolean {
    return this.features.some((feature) => feature.isBusy?.());
  }

  async load(): Promise<void> {
    for (const definition of definitions) {
      const root = await definition.loadRoot?.();
      if (root) this.features.push(root.createRootFeature(this.context));
    }
  }

  async start(): Promise<void> {
    for (const feature of this.features) await feature.start?.();
  }

  stop(): void {
    for (const feature of this.features) feature.stop?.();
  }

  /** A group's operations run in turn, so that a rollback never overtakes its trial. */
  perform(operation: string, args: unknown): Promise<unknown> {
    const handler = this.features
      .flatMap(({ operations }) => operations)
      .find(({ name }) => name === operation);
    if (!handler) throw new AgentError('unsupported', 'The root helper has no such operation.');
    return this.queues.run(operation, () => handler.run(args));
  }

  /** For code that the helper shares with the agent. */
  async run<Args extends z.ZodType, Result = void>(
    operation: Operation<Args, Result>,
    args: z.input<Args>,
  ): Promise<Result> {
    return (await this.perform(operation.name, args)) as Result;
  }
}

import type * as z from 'zod';
import type { Bus } from '../bus/bus.ts';
import { messageOf } from '../../common/errors.ts';
import { AgentError } from '../core/errors.ts';
import type { Logger } from '../core/log.ts';
import type { Platform } from '../core/platform.ts';
import {
  type Operation,
  type OperationHandler,
  OperationQueues,
  type Privileged,
} from '../core/privileged.ts';
import { sharedDaemons } from '../features/network/daemons.ts';
import { bluetoothOperations } from '../features/bluetooth/privileged.ts';
import { networkdOperations } from '../features/network/networkd/reader.ts';
import { NetworkOperations } from '../features/network/trials/operations.ts';
import { systemOperations } from '../features/system/privileged.ts';
import { timeOperations } from '../features/time/privileged.ts';
import { unitOperations } from '../features/units/privileged.ts';
import type { Settings } from '../settings/schema.ts';

// All groups together stay well within the helper's connections.
const MAX_WAITING_IN_GROUP = 8;

/** Everything that the root helper can do. */
export class Operations implements Privileged {
  readonly network: NetworkOperations;
  private readonly handlers: OperationHandler[];
  private readonly queues = new OperationQueues(MAX_WAITING_IN_GROUP);

  constructor(platform: Platform, bus: Bus, readSettings: () => Promise<Settings>, log: Logger) {
    const { root } = platform;
    const daemons = sharedDaemons(bus);
    const { systemd1 } = daemons;
    const settings = (): Promise<Settings> =>
      readSettings().catch((error: unknown) => {
        const detail = 'The settings files have become invalid. Run "board-agent check".';
        log.error({ cause: messageOf(error) }, detail);
        throw new AgentError('agent_not_authorized', detail);
      });
    const parts = { platform, helper: this, log, ...daemons };
    this.network = new NetworkOperations(parts, async () => (await settings()).network);
    this.handlers = [
      ...unitOperations({
        root,
        systemd1,
        managedUnits: async () => (await settings()).units.manage,
      }),
      ...systemOperations(root),
      ...timeOperations(root, systemd1),
      ...bluetoothOperations(root),
      ...networkdOperations(parts),
      ...this.network.handlers,
    ];
  }

  /** A group's operations run in turn, so that a rollback never overtakes its trial. */
  perform(operation: string, args: unknown): Promise<unknown> {
    const handler = this.handlers.find(({ name }) => name === operation);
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

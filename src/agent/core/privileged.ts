import { access, constants } from 'node:fs/promises';
import { connect } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import * as z from 'zod';
import { monotonicMs } from './clock.ts';
import { messageOf } from '../../common/errors.ts';
import { AgentError, errorCodes } from './errors.ts';
import { Queue } from './queue.ts';
import { usingSecrets } from './secrets-in-use.ts';
import { secretsIn } from './secrets.ts';
import { validate } from './validation.ts';

export const HELPER_STATE_FOLDER = '/var/lib/board-agent-helper';
export const HELPER_SOCKET = '/run/board-agent-helper.sock';
// Long enough for a slow core to start the helper and then reload systemd or join a network.
export const HELPER_DEADLINE_MS = 120_000;
// As many as the API has connections.
const MAX_WAITING_IN_AGENT = 256;

/** Something that only root can do. The root helper checks the arguments again and does it. */
export interface Operation<Args extends z.ZodType, Result> {
  /** Operations that share the part before the dot run one at a time. */
  name: string;
  args: Args;
  result?: z.ZodType<Result>;
}

export interface OperationHandler {
  name: string;
  run(args: unknown): Promise<unknown>;
}

export interface Privileged {
  run<Args extends z.ZodType, Result = void>(
    operation: Operation<Args, Result>,
    args: z.input<Args>,
  ): Promise<Result>;
}

export function implement<Args extends z.ZodType, Result = void>(
  operation: Operation<Args, Result>,
  run: (args: z.output<Args>) => Promise<NoInfer<Result>>,
): OperationHandler {
  return {
    name: operation.name,
    run: (args) =>
      usingSecrets(secretsIn(operation.args, args, 'input'), () =>
        run(validate(operation.args, args, 'args')),
      ),
  };
}

export const helperReply = z.object({
  error: z.object({ code: z.lazy(() => z.enum(errorCodes())), detail: z.string() }).nullable(),
  result: z.unknown().optional(),
});

/** Runs each group's operations in turn. A group that is full or stuck holds up no other. */
export class OperationQueues {
  private readonly groups = new Map<string, Queue>();

  /** `maxLength` includes the operation that is running. */
  constructor(private readonly maxLength: number) {}

  /** `task` is told how much is left of the deadline, which counts from now. */
  async run<Result>(name: string, task: (leftMs: number) => Promise<Result>): Promise<Result> {
    const group = name.replace(/\..*/, '');
    const refusal = `${this.maxLength} ${group} requests are already waiting for the root helper. Try again shortly.`;
    const queue = this.groups.get(group) ?? new Queue({ maxWaiting: this.maxLength - 1, refusal });
    this.groups.set(group, queue);
    const deadline = monotonicMs() + HELPER_DEADLINE_MS;
    return queue.add(() => {
      const leftMs = Math.floor(deadline - monotonicMs());
      if (leftMs > 0) return task(leftMs);
      throw new AgentError('timeout', `The root helper was too busy to begin ${name}.`);
    }).result;
  }
}

/**
 * The agent's end of the helper's socket: one JSON request and one JSON reply to a connection. Each
 * group has one connection at a time, so no number of callers can use up the one that ends a trial.
 */
export class HelperClient implements Privileged {
  private readonly path: string;
  private readonly queues = new OperationQueues(MAX_WAITING_IN_AGENT);

  constructor(root: string) {
    this.path = join(root, HELPER_SOCKET);
  }

  /** Asks without connecting, which would start the helper. */
  async assertReachable(): Promise<void> {
    await access(this.path, constants.W_OK).catch((error: unknown) => {
      throw this.unreachable(error);
    });
  }

  run<Args extends z.ZodType, Result = void>(
    operation: Operation<Args, Result>,
    args: z.input<Args>,
  ): Promise<Result> {
    return this.queues.run(operation.name, (leftMs) => this.exchange(operation, args, leftMs));
  }

  private async exchange<Args extends z.ZodType, Result>(
    operation: Operation<Args, Result>,
    args: z.input<Args>,
    timeoutMs: number,
  ): Promise<Result> {
    const socket = connect(this.path).setTimeout(timeoutMs, () => {
      socket.destroy(
        new AgentError('timeout', `The root helper did not finish ${operation.name}.`),
      );
    });
    socket.end(JSON.stringify({ operation: operation.name, args }));
    const { error, result } = await text(socket)
      .then((reply) => helperReply.parse(JSON.parse(reply)))
      .catch((failure: unknown) => {
        throw failure instanceof AgentError ? failure : this.unreachable(failure);
      });
    if (error) throw new AgentError(error.code, error.detail);
    const checked = operation.result?.safeParse(result);
    if (!checked?.error) return checked?.data as Result;
    const detail = `The root helper's answer to ${operation.name} is not in the expected format.`;
    throw new AgentError('bad_daemon_reply', detail);
  }

  private unreachable(cause: unknown): AgentError {
    return new AgentError(
      'agent_not_authorized',
      `The root helper does not answer (${messageOf(cause)}). Check board-agent-helper.socket.`,
    );
  }
}

import { access, constants } from 'node:fs/promises';
import { connect } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import * as z from 'zod';
import { AgentError, errorCodes, messageOf } from './errors.ts';
import { validate } from './validation.ts';

export const HELPER_SOCKET = '/run/board-agent-helper.sock';
// Long enough for a slow core to start the helper and then reload systemd or join a network.
const HELPER_DEADLINE_MS = 120_000;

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
  return { name: operation.name, run: (args) => run(validate(operation.args, args, 'args')) };
}

export const helperReply = z.object({
  error: z.object({ code: z.enum(errorCodes), detail: z.string() }).nullable(),
  result: z.unknown().optional(),
});

/** The agent's end of the helper's socket: one JSON request and one JSON reply to a connection. */
export class HelperClient implements Privileged {
  private readonly path: string;

  constructor(root: string) {
    this.path = join(root, HELPER_SOCKET);
  }

  /** Asks without connecting, which would start the helper. */
  async assertReachable(): Promise<void> {
    await access(this.path, constants.W_OK).catch((error: unknown) => {
      throw this.unreachable(error);
    });
  }

  async run<Args extends z.ZodType, Result = void>(
    operation: Operation<Args, Result>,
    args: z.input<Args>,
  ): Promise<Result> {
    const socket = connect(this.path).setTimeout(HELPER_DEADLINE_MS, () => {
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

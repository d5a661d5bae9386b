import { access, constants } from 'node:fs/promises';
import { connect } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import * as z from 'zod';
import { AgentError, errorCodes, messageOf } from './errors.ts';
import { validate } from './validation.ts';

export const HELPER_SOCKET = '/run/board-agent-helper.sock';
// Long enough for a slow core to start the helper and reload systemd.
const HELPER_DEADLINE_MS = 90_000;

/** Something that only root can do. The root helper checks the arguments again and does it. */
export interface Operation<Args extends z.ZodType> {
  name: string;
  args: Args;
}

export interface OperationHandler {
  name: string;
  run(args: unknown): Promise<void>;
}

export function implement<Args extends z.ZodType>(
  operation: Operation<Args>,
  run: (args: z.output<Args>) => Promise<void>,
): OperationHandler {
  return { name: operation.name, run: (args) => run(validate(operation.args, args, 'args')) };
}

export const helperReply = z.object({
  error: z.object({ code: z.enum(errorCodes), detail: z.string() }).nullable(),
});

/** The agent's end of the helper's socket: one JSON request and one JSON reply to a connection. */
export class HelperClient {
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

  async run<Args extends z.ZodType>(
    operation: Operation<Args>,
    args: z.input<Args>,
  ): Promise<void> {
    const socket = connect(this.path).setTimeout(HELPER_DEADLINE_MS, () => {
      socket.destroy(
        new AgentError('timeout', `The root helper did not finish ${operation.name}.`),
      );
    });
    socket.end(JSON.stringify({ operation: operation.name, args }));
    const { error } = await text(socket)
      .then((reply) => helperReply.parse(JSON.parse(reply)))
      .catch((failure: unknown) => {
        throw failure instanceof AgentError ? failure : this.unreachable(failure);
      });
    if (error) throw new AgentError(error.code, error.detail);
  }

  private unreachable(cause: unknown): AgentError {
    return new AgentError(
      'agent_not_authorized',
      `The root helper does not answer (${messageOf(cause)}). Check board-agent-helper.socket.`,
    );
  }
}

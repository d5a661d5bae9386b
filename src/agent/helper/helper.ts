import { createServer, type Server, type Socket } from 'node:net';
import * as z from 'zod';
import { Bus } from '../bus/bus.ts';
import { messageOf } from '../../common/errors.ts';
import { AgentError, codeOf, invalidRequest } from '../core/errors.ts';
import type { Logger } from '../core/log.ts';
import type { Platform } from '../core/platform.ts';
import {
  type helperReply,
  type Operation,
  OperationQueues,
  type Privileged,
} from '../core/privileged.ts';
import { validate } from '../core/validation.ts';
import { definitions } from '../features.ts';
import type { Definition, RootContext, RootFeature } from '../registry/feature.ts';
import type { Settings } from '../settings/schema.ts';

const MAX_REQUEST_BYTES = 16 * 1024;
const MAX_CONNECTIONS = 128;
// All groups together stay well within the connections.
const MAX_WAITING_IN_GROUP = 8;
const READ_DEADLINE_MS = 10_000;

const requestSchema = z.strictObject({ operation: z.string(), args: z.unknown() });

function readRequest(socket: Socket): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    let received = Buffer.alloc(0);
    socket.setTimeout(READ_DEADLINE_MS, () => socket.destroy(new Error('the request is too slow')));
    socket.on('error', reject).on('data', (chunk: Buffer) => {
      received = Buffer.concat([received, chunk]);
      if (received.length > MAX_REQUEST_BYTES)
        socket.destroy(new Error('the request is too large'));
    });
    socket.on('end', () => {
      socket.setTimeout(0);
      resolve(received);
    });
  });
}

function parseRequest(bytes: Buffer): unknown {
  try {
    return JSON.parse(bytes.toString());
  } catch {
    // The parser's own message quotes the request, which may hold a passphrase.
    throw invalidRequest({ request: 'is not valid JSON' });
  }
}

/** The root helper: the few things that polkit cannot grant narrowly. It trusts nothing it is sent. */
export class Helper implements Privileged {
  readonly server: Server;
  private readonly bus: Bus;
  private readonly context: RootContext<Settings>;
  private readonly features: RootFeature[] = [];
  private readonly queues = new OperationQueues(MAX_WAITING_IN_GROUP);
  private serving = 0;

  constructor(
    platform: Platform,
    readSettings: () => Promise<Settings>,
    private readonly log: Logger,
  ) {
    this.bus = new Bus(platform.busAddress, log);
    const settings = (): Promise<Settings> =>
      readSettings().catch((error: unknown) => {
        const detail = 'The settings files have become invalid. Run "board-agent check".';
        log.error({ cause: messageOf(error) }, detail);
        throw new AgentError('agent_not_authorized', detail);
      });
    this.context = { platform, bus: this.bus, helper: this, readSettings: settings, log };
    this.server = createServer({ allowHalfOpen: true }, (socket) => void this.serve(socket));
    this.server.maxConnections = MAX_CONNECTIONS;
  }

  get idle(): boolean {
    return this.serving === 0 && !this.features.some((feature) => feature.isBusy?.());
  }

  async start(where: { fd: number } | { path: string }): Promise<void> {
    await this.bus.start();
    for (const definition of definitions) {
      // The other features' operations, such as an undo, must still work.
      await this.startFeature(definition).catch((error: unknown) =>
        this.log.error({ err: error }, `the root part of ${definition.name} could not start`),
      );
    }
    await new Promise<void>((resolve, reject) => {
      this.server.once('error', reject).listen(where, resolve);
    });
  }

  stop(): void {
    this.server.close();
    for (const feature of this.features) feature.stop?.();
    this.bus.stop();
  }

  /** For code that the helper shares with the agent. */
  async run<Args extends z.ZodType, Result = void>(
    operation: Operation<Args, Result>,
    args: z.input<Args>,
  ): Promise<Result> {
    return (await this.perform(operation.name, args)) as Result;
  }

  private async startFeature(definition: Definition): Promise<void> {
    const feature = (await definition.loadRoot?.())?.createRootFeature(this.context);
    if (!feature) return;
    this.features.push(feature);
    await this.bus.ownersKnown();
    await feature.start?.();
  }

  /** A group's operations run in turn, so that a rollback never overtakes its trial. */
  private perform(operation: string, args: unknown): Promise<unknown> {
    const handler = this.features
      .flatMap(({ operations }) => operations)
      .find(({ name }) => name === operation);
    if (!handler) throw new AgentError('unsupported', 'The root helper has no such operation.');
    return this.queues.run(operation, () => handler.run(args));
  }

  private async serve(socket: Socket): Promise<void> {
    const reply: z.output<typeof helperReply> = { error: null };
    this.serving++;
    try {
      const content = parseRequest(await readRequest(socket));
      const { operation, args } = validate(requestSchema, content, 'request');
      reply.result = await this.perform(operation, args);
      this.log.info(`${operation} done`);
    } catch (error) {
      this.log.warn({ err: error }, 'an operation failed');
      const code = codeOf(error, 'operation_failed');
      reply.error = { code, detail: messageOf(error) };
    }
    socket.end(JSON.stringify(reply), () => socket.destroy());
    this.serving--;
  }
}

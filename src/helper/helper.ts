import { createServer, type Server, type Socket } from 'node:net';
import * as z from 'zod';
import { Bus } from '../bus/bus.ts';
import { TaskQueue } from '../core/async.ts';
import { AgentError, messageOf } from '../core/errors.ts';
import type { Logger } from '../core/log.ts';
import type { Platform } from '../core/platform.ts';
import type { helperReply, OperationHandler } from '../core/privileged.ts';
import { validate } from '../core/validation.ts';
import { Network1 } from '../daemons/network1.ts';
import { Systemd1 } from '../daemons/systemd1.ts';
import { bluetoothOperations } from '../features/bluetooth/privileged.ts';
import { networkdOperations } from '../features/network/networkd/privileged.ts';
import { timeOperations } from '../features/time/privileged.ts';
import { unitOperations } from '../features/units/privileged.ts';
import type { Settings } from '../settings/schema.ts';

const MAX_REQUEST_BYTES = 16 * 1024;
const MAX_CONNECTIONS = 32;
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

/**
 * The root helper: the few things that polkit cannot grant narrowly. It trusts nothing from the
 * agent, and runs one operation at a time, so that a rollback never overtakes its trial.
 */
export class Helper {
  readonly server: Server;
  private readonly bus: Bus;
  private readonly operations: OperationHandler[];
  private readonly queue = new TaskQueue();
  private serving = 0;

  constructor(
    { root, busAddress }: Pick<Platform, 'root' | 'busAddress'>,
    readSettings: () => Promise<Settings>,
    private readonly log: Logger,
  ) {
    this.bus = new Bus(busAddress, log);
    const systemd1 = new Systemd1(this.bus);
    const settings = (): Promise<Settings> =>
      readSettings().catch((error: unknown) => {
        const detail = 'The settings files have become invalid. Run "board-agent check".';
        log.error({ cause: messageOf(error) }, detail);
        throw new AgentError('agent_not_authorized', detail);
      });
    this.operations = [
      ...unitOperations({
        root,
        systemd1,
        managedUnits: async () => (await settings()).units.manage,
      }),
      ...timeOperations(root, systemd1),
      ...bluetoothOperations(root),
      ...networkdOperations({
        root,
        systemd1,
        network1: new Network1(this.bus),
        protectedInterfaces: async () => (await settings()).network.protected,
      }),
    ];
    this.server = createServer({ allowHalfOpen: true }, (socket) => void this.serve(socket));
    this.server.maxConnections = MAX_CONNECTIONS;
  }

  get idle(): boolean {
    return this.serving === 0;
  }

  async start(where: { fd: number } | { path: string }): Promise<void> {
    await this.bus.start();
    await new Promise<void>((resolve, reject) => {
      this.server.once('error', reject).listen(where, resolve);
    });
  }

  stop(): void {
    this.server.close();
    this.bus.stop();
  }

  private async serve(socket: Socket): Promise<void> {
    const reply: z.output<typeof helperReply> = { error: null };
    this.serving++;
    try {
      const content: unknown = JSON.parse((await readRequest(socket)).toString());
      const { operation, args } = validate(requestSchema, content, 'request');
      const handler = this.operations.find(({ name }) => name === operation);
      if (!handler) throw new AgentError('unsupported', 'The root helper has no such operation.');
      await this.queue.run(() => handler.run(args));
      this.log.info(`${operation} done`);
    } catch (error) {
      this.log.warn({ err: error }, 'an operation failed');
      const code = error instanceof AgentError ? error.code : 'operation_failed';
      reply.error = { code, detail: messageOf(error) };
    }
    socket.end(JSON.stringify(reply), () => socket.destroy());
    this.serving--;
  }
}

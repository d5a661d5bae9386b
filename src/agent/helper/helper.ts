import { createServer, type Server, type Socket } from 'node:net';
import * as z from 'zod';
import { Bus } from '../bus/bus.ts';
import { messageOf } from '../../common/errors.ts';
import { codeOf, invalidRequest } from '../core/errors.ts';
import type { Logger } from '../core/log.ts';
import type { Platform } from '../core/platform.ts';
import type { helperReply } from '../core/privileged.ts';
import { validate } from '../core/validation.ts';
import type { Settings } from '../settings/schema.ts';
import { Operations } from './operations.ts';

const MAX_REQUEST_BYTES = 16 * 1024;
const MAX_CONNECTIONS = 128;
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
export class Helper {
  readonly server: Server;
  private readonly bus: Bus;
  private readonly operations: Operations;
  private serving = 0;

  constructor(
    platform: Platform,
    readSettings: () => Promise<Settings>,
    private readonly log: Logger,
  ) {
    this.bus = new Bus(platform.busAddress, log);
    this.operations = new Operations(platform, this.bus, readSettings, log);
    this.server = createServer({ allowHalfOpen: true }, (socket) => void this.serve(socket));
    this.server.maxConnections = MAX_CONNECTIONS;
  }

  get idle(): boolean {
    return this.serving === 0 && !this.operations.isBusy;
  }

  async start(where: { fd: number } | { path: string }): Promise<void> {
    await this.operations.load();
    await this.bus.start();
    await this.operations.start();
    await new Promise<void>((resolve, reject) => {
      this.server.once('error', reject).listen(where, resolve);
    });
  }

  stop(): void {
    this.server.close();
    this.operations.stop();
    this.bus.stop();
  }

  private async serve(socket: Socket): Promise<void> {
    const reply: z.output<typeof helperReply> = { error: null };
    this.serving++;
    try {
      const content = parseRequest(await readRequest(socket));
      const { operation, args } = validate(requestSchema, content, 'request');
      reply.result = await this.operations.perform(operation, args);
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

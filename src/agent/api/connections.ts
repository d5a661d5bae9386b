import type { Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { errnoOf } from '../../common/errors.ts';
import { AgentError, invalidRequest } from '../core/errors.ts';
import { type Logger, throttledWarnings } from '../core/log.ts';
import { plainAddress } from './addresses.ts';
import { COMMON_HEADERS } from './app.ts';
import { PROBLEM_TYPE, problemFor } from './problem.ts';

export const MAX_HEADER_BYTES = 16 * 1024;
export const REQUEST_DEADLINE_MS = 30_000;
// Each listener has its own limit, so a flood on the port leaves the socket free.
const MAX_CONNECTIONS = 256;
/** Beyond the limit, for telling a caller why it is refused. */
const SPARE_CONNECTIONS = 64;
const MAX_PIPELINED = 32;
/** Closing with a request unread would send a reset, which can outrun the refusal. */
const LINGER_MS = 1000;
export const STALL_CHECK_MS = 5000;
const STALL_MS = 30_000;
/** Node tells of no progress within one write, so a long one gets time for its length. */
const SLOWEST_BYTES_PER_MS = 2;

interface Connection {
  /** The one that has the socket, or had it last. */
  response?: ServerResponse;
  pipelined: number;
  /** How much the kernel had taken at the last check, and how long it has taken no more. */
  sentBytes: number;
  stalledMs: number;
}

function problemOfParser(error: Error): AgentError | undefined {
  const code = errnoOf(error) ?? '';
  if (code === 'HPE_HEADER_OVERFLOW') {
    const detail = `The URL and the headers are over ${MAX_HEADER_BYTES} bytes.`;
    return new AgentError('headers_too_large', detail);
  }
  if (code === 'ERR_HTTP_REQUEST_TIMEOUT') {
    const detail = `The request did not arrive whole within ${REQUEST_DEADLINE_MS / 1000} s.`;
    return new AgentError('request_timeout', detail);
  }
  return code.startsWith('HPE_') ? invalidRequest({ request: 'is not valid HTTP' }) : undefined;
}

/** One listener's connections: how many there may be, and which are refused or cut off. */
export class Connections {
  private readonly open = new Map<Socket, Connection>();
  private readonly warn: ReturnType<typeof throttledWarnings>;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    server: Server,
    private readonly label: string,
    log: Logger,
  ) {
    this.warn = throttledWarnings(log);
    server.maxConnections = MAX_CONNECTIONS + SPARE_CONNECTIONS;
    server.on('drop', () =>
      this.warn('reset a connection, since too many are open', { on: label }),
    );
    server.on('addContext' in server ? 'secureConnection' : 'connection', (socket: Socket) =>
      this.accept(socket),
    );
    server.on('clientError', (error, socket: Socket) => {
      // The parser fails again at whatever follows the refusal.
      if (socket.writableEnded) return;
      const connection = this.open.get(socket);
      const { headersSent = false, writableFinished = false } = connection?.response ?? {};
      const problem = problemOfParser(error);
      if (connection && problem && (!headersSent || writableFinished)) this.refuse(socket, problem);
      else socket.destroy();
    });
  }

  /**
   * A pipelined request waits until its reply has the connection. Node tells a reply that is still
   * queued nothing when the caller hangs up, so a stream would be held for ever.
   */
  runInOrder(socket: Socket, response: ServerResponse, handle: () => void): void {
    const connection = this.open.get(socket);
    if (!connection || socket.writableEnded) return;
    if (response.socket) {
      connection.response = response;
      handle();
    } else if (connection.pipelined++ >= MAX_PIPELINED) {
      this.disconnect(socket, `it has over ${MAX_PIPELINED} requests waiting`);
    } else {
      response.once('socket', () => {
        connection.pipelined--;
        connection.response = response;
        handle();
      });
    }
  }

  private accept(socket: Socket): void {
    if (this.open.size >= MAX_CONNECTIONS) {
      const detail = `${MAX_CONNECTIONS} connections are open already.`;
      this.refuse(socket, new AgentError('too_many_requests', detail));
      return;
    }
    this.open.set(socket, { pipelined: 0, sentBytes: 0, stalledMs: 0 });
    this.timer ??= setInterval(this.closeStalled.bind(this), STALL_CHECK_MS).unref();
    socket.once('close', () => this.open.delete(socket));
  }

  /** For what never becomes a request, and so has no response to write to. */
  private refuse(socket: Socket, error: AgentError): void {
    const problem = problemFor(error);
    const body = JSON.stringify(problem);
    const headers = {
      ...COMMON_HEADERS,
      ...(problem.status === 429 && { 'retry-after': 1 }),
      'content-type': `${PROBLEM_TYPE}; charset=utf-8`,
      'content-length': Buffer.byteLength(body),
      connection: 'close',
    };
    const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`);
    socket.end(`HTTP/1.1 ${problem.status} ${problem.title}\r\n${lines.join('')}\r\n${body}`);
    // A request that is under way must not go on, should the rest of it arrive now.
    const isUnderWay = this.open.get(socket)?.response?.writableFinished === false;
    if (isUnderWay) socket.destroy();
    else setTimeout(() => socket.destroy(), LINGER_MS).unref();
    // Browsers open connections that they never use.
    if (error.code === 'request_timeout' && socket.bytesRead === 0) return;
    this.warn(`refused a connection: ${error.message}`, this.logFieldsOf(socket));
  }

  /** Whatever the reply is: JSON, a file, a download or a stream. */
  private closeStalled(): void {
    for (const [socket, connection] of this.open) {
      const unsent = socket.writableLength;
      const sentBytes = socket.bytesWritten - unsent;
      const isStalled = unsent > 0 && sentBytes === connection.sentBytes;
      connection.sentBytes = sentBytes;
      connection.stalledMs = isStalled ? connection.stalledMs + STALL_CHECK_MS : 0;
      if (connection.stalledMs >= STALL_MS + unsent / SLOWEST_BYTES_PER_MS) {
        this.disconnect(socket, 'it has stopped reading its reply');
      }
    }
    if (this.open.size > 0) return;
    clearInterval(this.timer);
    this.timer = undefined;
  }

  private disconnect(socket: Socket, cause: string): void {
    this.warn(`cut a connection off: ${cause}`, this.logFieldsOf(socket));
    socket.destroy();
  }

  private logFieldsOf({ remoteAddress }: Socket): object {
    return { on: this.label, from: plainAddress(remoteAddress) ?? undefined };
  }
}

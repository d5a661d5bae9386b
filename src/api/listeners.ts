import { once } from 'node:events';
import { chmod, mkdir, rm } from 'node:fs/promises';
import { createServer, type RequestListener, type Server } from 'node:http';
import { type AddressInfo, connect, type ListenOptions, type Socket } from 'node:net';
import { dirname } from 'node:path';
import { within } from '../core/async.ts';
import { errnoOf, messageOf } from '../core/errors.ts';
import type { ListenAddress } from './settings.ts';

// Each listener has its own limit, so a flood on the port leaves the socket free.
const MAX_CONNECTIONS = 256;
const REQUEST_DEADLINE_MS = 30_000;
const DRAIN_DEADLINE_MS = 2000;

export class ListenError extends Error {}

export async function answers(socketPath: string): Promise<boolean> {
  const probe = connect(socketPath);
  return once(probe, 'connect')
    .then(
      () => true,
      () => false,
    )
    .finally(() => probe.destroy());
}

export class HttpListeners {
  private readonly servers: Server[] = [];

  constructor(private readonly handle: RequestListener) {}

  /** Returns the URL. */
  async listenOnPort(address: ListenAddress): Promise<string> {
    const host = address.host.includes(':') ? `[${address.host}]` : address.host;
    const server = await this.listen(address, `${host}:${address.port} (http.listen)`);
    return `http://${host}:${(server.address() as AddressInfo).port}`;
  }

  async listenOnSocket(path: string, onConnection: (socket: Socket) => void): Promise<void> {
    // The folder keeps others out until the socket has its mode.
    await mkdir(dirname(path), { recursive: true, mode: 0o750 });
    await rm(path, { force: true });
    const server = await this.listen({ path }, path);
    server.on('connection', onConnection);
    await chmod(path, 0o660);
  }

  /** Gives replies under way a moment to leave. */
  async close(): Promise<void> {
    const servers = this.servers.splice(0);
    const closed = Promise.all(servers.map((server) => once(server.close(), 'close')));
    await within(DRAIN_DEADLINE_MS, closed);
    for (const server of servers) server.closeAllConnections();
  }

  private async listen(options: ListenOptions, place: string): Promise<Server> {
    const limits = { requestTimeout: REQUEST_DEADLINE_MS, headersTimeout: REQUEST_DEADLINE_MS };
    const server = createServer({ ...limits, keepAliveTimeout: 65_000 }, (request, response) => {
      // close() ends only the connections that are idle at that moment.
      response.once('finish', () => {
        if (!server.listening) request.socket.end();
      });
      this.handle(request, response);
    });
    server.maxConnections = MAX_CONNECTIONS;
    try {
      await once(server.listen(options), 'listening');
    } catch (error) {
      const cause = errnoOf(error) === 'EADDRINUSE' ? 'it is in use' : messageOf(error);
      throw new ListenError(`Cannot listen on ${place}: ${cause}.`);
    }
    this.servers.push(server);
    return server;
  }
}

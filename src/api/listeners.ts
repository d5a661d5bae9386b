import { once } from 'node:events';
import { chmod, mkdir, rm } from 'node:fs/promises';
import { createServer, type RequestListener, type Server } from 'node:http';
import { type AddressInfo, type ListenOptions, type Socket } from 'node:net';
import { dirname } from 'node:path';
import { within } from '../core/async.ts';
import { errnoOf, messageOf } from '../core/errors.ts';
import type { Logger } from '../core/log.ts';
import type { ListenAddress } from './settings.ts';

// Each listener has its own limit, so a flood on the port leaves the socket free.
const MAX_CONNECTIONS = 256;
const REQUEST_DEADLINE_MS = 30_000;
const BIND_RETRY_MS = 2000;
const DRAIN_DEADLINE_MS = 2000;

export class ListenError extends Error {}

export class HttpListeners {
  private readonly servers: Server[] = [];
  private retryTimer: NodeJS.Timeout | undefined;
  private closed = false;

  constructor(
    private readonly handle: RequestListener,
    private readonly log: Logger,
  ) {}

  /**
   * Returns the URL. An address that the board does not have yet, for want of a lease or a cable,
   * is waited for in the background: the socket and the hotkeys must not depend on it.
   */
  async listenOnPort(address: ListenAddress): Promise<string> {
    const host = address.host.includes(':') ? `[${address.host}]` : address.host;
    const place = `${host}:${address.port}`;
    const attempt = (): Promise<Server> => this.listen(address, `${place} (http.listen)`);
    const retry = (): void => {
      if (this.closed) return;
      this.retryTimer = setTimeout(() => void attempt().catch(retry), BIND_RETRY_MS);
    };
    try {
      return `http://${host}:${((await attempt()).address() as AddressInfo).port}`;
    } catch (error) {
      if (errnoOf((error as ListenError).cause) !== 'EADDRNOTAVAIL') throw error;
      this.log.warn(`the board does not have the address ${host} yet; waiting for it`);
      retry();
      return `http://${place}`;
    }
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
    this.closed = true;
    clearTimeout(this.retryTimer);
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
      throw new ListenError(`Cannot listen on ${place}: ${cause}.`, { cause: error });
    }
    this.servers.push(server);
    return server;
  }
}

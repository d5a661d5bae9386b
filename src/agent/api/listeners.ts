import { once } from 'node:events';
import { chmodSync, existsSync, mkdirSync, unlinkSync } from 'node:fs';
import { createServer, type RequestListener, type Server, type ServerOptions } from 'node:http';
import { type AddressInfo, type ListenOptions, type Socket } from 'node:net';
import { dirname } from 'node:path';
import { within } from '../core/async.ts';
import { errnoOf, messageOf } from '../../common/errors.ts';
import type { Logger } from '../core/log.ts';
import { Connections, MAX_HEADER_BYTES, REQUEST_DEADLINE_MS } from './connections.ts';
import type { ListenAddress } from './addresses.ts';

const DEADLINE_CHECK_MS = 5000;
const BIND_RETRY_MS = 2000;
const DRAIN_DEADLINE_MS = 2000;

export class ListenError extends Error {}

export type MakeServer = (options: ServerOptions, handle: RequestListener) => Server;

interface Port {
  scheme: 'http' | 'https';
  address: ListenAddress;
  makeServer?: MakeServer;
  /** Told the address that was bound, which may be much later. */
  onListening(bound: ListenAddress): void;
}

function formatAddress({ host, port }: ListenAddress): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`;
}

function causeOf(error: unknown): string | undefined {
  return errnoOf((error as ListenError).cause);
}

export class HttpListeners {
  private readonly servers: Server[] = [];
  private readonly retryTimers = new Map<Port, NodeJS.Timeout>();
  private closed = false;

  constructor(
    private readonly handle: RequestListener,
    private readonly log: Logger,
  ) {}

  /**
   * Returns the URL. An address that the board does not have yet, for want of a lease or a cable,
   * is waited for in the background: the socket and the hotkeys must not depend on it. So is an
   * HTTPS port that is in use.
   */
  async listenOnPort(port: Port): Promise<string> {
    const { scheme, address } = port;
    const retry = (): void => {
      if (this.closed) return;
      const timer = setTimeout(() => void this.bind(port).catch(retry), BIND_RETRY_MS);
      this.retryTimers.set(port, timer);
    };
    try {
      return `${scheme}://${formatAddress(await this.bind(port))}`;
    } catch (error) {
      if (causeOf(error) === 'EADDRNOTAVAIL') {
        this.log.warn(`the board does not have the address ${address.host} yet; waiting for it`);
      } else if (scheme === 'https' && causeOf(error) === 'EADDRINUSE') {
        this.log.error(`${messageOf(error)} Waiting for it.`);
      } else throw error;
      retry();
      return `${scheme}://${formatAddress(address)}`;
    }
  }

  async listenOnSocket(path: string, onConnection: (socket: Socket) => void): Promise<void> {
    // The folder keeps others out until the socket has its mode.
    mkdirSync(dirname(path), { recursive: true, mode: 0o750 });
    if (existsSync(path)) unlinkSync(path);
    const server = await this.listen({ path }, path);
    server.on('connection', onConnection);
    chmodSync(path, 0o660);
  }

  /** Gives replies under way a moment to leave. */
  async close(): Promise<void> {
    this.closed = true;
    for (const timer of this.retryTimers.values()) clearTimeout(timer);
    const servers = this.servers.splice(0);
    const closed = Promise.all(servers.map((server) => once(server, 'close')));
    // Not chained: in Node 20.11, an HTTPS server's close() returns nothing.
    for (const server of servers) server.close();
    await within(DRAIN_DEADLINE_MS, closed);
    for (const server of servers) server.closeAllConnections();
  }

  private async bind(port: Port): Promise<ListenAddress> {
    const { scheme, address, makeServer } = port;
    const label = `${formatAddress(address)} (${scheme}.listen)`;
    const server = await this.listen(address, label, makeServer).catch((error: unknown) => {
      // "[::]" means every address, on a kernel without IPv6 too.
      if (address.host !== '::' || causeOf(error) !== 'EAFNOSUPPORT') throw error;
      return this.listen({ ...address, host: '0.0.0.0' }, label, makeServer);
    });
    const { address: host, port: number } = server.address() as AddressInfo;
    port.onListening({ host, port: number });
    return { host, port: number };
  }

  private async listen(
    options: ListenOptions,
    label: string,
    makeServer: MakeServer = createServer,
  ): Promise<Server> {
    const limits = {
      requestTimeout: REQUEST_DEADLINE_MS,
      headersTimeout: REQUEST_DEADLINE_MS,
      maxHeaderSize: MAX_HEADER_BYTES,
    };
    const server = makeServer(
      { ...limits, keepAliveTimeout: 65_000, connectionsCheckingInterval: DEADLINE_CHECK_MS },
      (request, response) => {
        // close() ends only the connections that are idle at that moment.
        response.on('finish', () => {
          if (!server.listening) request.socket.end();
        });
        connections.runInOrder(request.socket, response, () => this.handle(request, response));
      },
    );
    const connections = new Connections(server, label, this.log);
    // Node remembers the address once asked. It is gone for a caller who sends and hangs up.
    for (const event of ['connection', 'secureConnection']) {
      server.on(event, (connection: Socket) => connection.remoteAddress);
    }
    try {
      await once(server.listen(options), 'listening');
    } catch (error) {
      const cause = errnoOf(error) === 'EADDRINUSE' ? 'it is in use' : messageOf(error);
      throw new ListenError(`Cannot listen on ${label}: ${cause}.`, { cause: error });
    }
    this.servers.push(server);
    return server;
  }
}

// board-agent/client/node: adds the unix socket, certificate pinning and client certificates.
import { type IncomingMessage, request } from 'node:http';
import { type Client, createClient } from './client.ts';
import { ClientError } from './errors.ts';
import type { ClientOptions, Fetch } from './exchange.ts';
import { type ConnectionOptions, openConnection, parseFingerprint } from './node-connection.ts';

export * from './index.ts';
export {
  CertificateError,
  type ConnectionOptions,
  parseFingerprint,
  readFingerprint,
} from './node-connection.ts';

export const DEFAULT_SOCKET = '/run/board-agent/api.sock';

export type NodeClientOptions = ConnectionOptions &
  Omit<ClientOptions, 'url' | 'fetch'> & { url?: string | undefined };

/** Each request has a connection of its own, so none is sent into one that has silently died. */
export function nodeFetch(options: ConnectionOptions): Fetch {
  return async (address, { method, headers, body, signal }) => {
    const url = new URL(address);
    const { socket } = await openConnection(url, options, signal);
    const length = body === undefined ? {} : { 'content-length': Buffer.byteLength(body) };
    const reply = await new Promise<IncomingMessage>((resolve, reject) => {
      const message = {
        method,
        path: url.pathname + url.search,
        headers: { host: url.host, ...length, ...headers },
        createConnection: () => socket,
      };
      request(message, resolve).on('error', reject).end(body);
    });
    const chunks: AsyncIterator<Uint8Array, undefined> = reply[Symbol.asyncIterator]();
    return {
      status: reply.statusCode ?? 0,
      headers: { get: (name) => reply.headers[name]?.toString() ?? null },
      body: { getReader: () => ({ read: () => chunks.next() }) },
    };
  };
}

/** A client for `url`, or else for the agent's socket. It connects at the first request. */
export function connect(options: NodeClientOptions = {}): Client {
  const { url, fingerprint, ca, cert } = options;
  if (url !== undefined && options.socketPath !== undefined) {
    throw new ClientError('Give a url or a socketPath, not both.');
  }
  if ((fingerprint ?? ca ?? cert) !== undefined && !/^https:/i.test(url ?? '')) {
    throw new ClientError('fingerprint, ca and cert need an https:// url.');
  }
  if (fingerprint !== undefined) parseFingerprint(fingerprint);
  const socketPath = url === undefined ? (options.socketPath ?? DEFAULT_SOCKET) : undefined;
  const fetch = nodeFetch({ ...options, socketPath });
  return createClient({ ...options, url: url ?? 'http://localhost', fetch });
}

import { once } from 'node:events';
import { connect, isIP, type NetConnectOpts, type Socket } from 'node:net';
import { ClientError, ConnectionError } from './errors.ts';
import { asClientError } from './exchange.ts';

const CONNECT_TIMEOUT_MS = 15_000;

export interface ConnectionOptions {
  socketPath?: string | undefined;
  /** The SHA-256 of the one certificate to accept, whatever its names, dates and issuer. */
  fingerprint?: string | undefined;
  /** Without a fingerprint: the authority to trust in place of the system's, as PEM. */
  ca?: string | undefined;
  /** A client certificate as PEM, with its key and the key's passphrase. */
  cert?: string | undefined;
  key?: string | undefined;
  passphrase?: string | undefined;
  /** Makes the plain connection, such as through a tunnel. The default is `net.connect`. */
  dial?: ((target: NetConnectOpts) => Socket) | undefined;
}

/** The other end is not the expected board. Nothing of the request was sent. */
export class CertificateError extends ClientError {
  override name = 'CertificateError';

  constructor(
    message: string,
    /** Of the certificate that was presented. */
    readonly fingerprint: string,
  ) {
    super(message);
  }
}

/** Takes a SHA-256 as the agent, openssl or a browser shows it, and gives lower-case hex. */
export function parseFingerprint(text: string): string {
  const digits = text.replace(/^\s*sha-?256( fingerprint)?[:=]|[\s:]/gi, '').toLowerCase();
  if (/^[\da-f]{64}$/.test(digits)) return digits;
  throw new ClientError("A fingerprint is the certificate's SHA-256, as 64 hex digits.");
}

async function secure(socket: Socket, host: string, options: ConnectionOptions) {
  // Loaded only now: it is a good part of the start on a slow core, and the socket needs none.
  const tls = await import('node:tls');
  const { ca, cert, key, passphrase } = options;
  const servername = isIP(host) ? undefined : host;
  try {
    // The certificate is checked here, before the caller gets the connection.
    const settings = { host, servername, ca, cert, key, passphrase, rejectUnauthorized: false };
    return tls.connect({ ...settings, socket });
  } catch (error) {
    const { message } = error as Error;
    throw new ClientError(`The client certificate or its key cannot be used: ${message}`);
  }
}

async function handshake(
  url: URL,
  options: ConnectionOptions,
  signal: AbortSignal | undefined,
): Promise<{ socket: Socket; presented: string; trustError: string | null }> {
  signal?.throwIfAborted();
  const { socketPath: path, dial = connect } = options;
  const host = url.hostname.replace(/^\[|\]$/g, '');
  const isSecure = url.protocol === 'https:';
  const port = Number(url.port || (isSecure ? 443 : 80));
  // In Node 20.11, destroy() between two of a name's addresses ends the process. A signal does not.
  const dialling = new AbortController();
  let socket = dial({
    ...(path === undefined ? { host, port } : { path }),
    signal: dialling.signal,
  });
  const fail = (message: string) => () => {
    if (socket.connecting) dialling.abort(new ConnectionError(message));
    else socket.destroy(new ConnectionError(message));
  };
  const silence = `${path ?? url.host} did not answer within ${CONNECT_TIMEOUT_MS / 1000} s.`;
  const timer = setTimeout(fail(silence), CONNECT_TIMEOUT_MS);
  signal?.addEventListener('abort', fail('The request was aborted.'));
  try {
    // Whoever is waiting hears of an error; between two waits, nobody is.
    await once(
      socket.on('error', () => undefined),
      'connect',
    );
    if (!isSecure) return { socket, presented: '', trustError: null };
    const secured = await secure(socket, host, options);
    if (socket.destroyed) throw socket.errored ?? new Error('the connection closed');
    socket = secured.on('error', () => undefined);
    await once(secured, 'secureConnect');
    return {
      socket,
      presented: parseFingerprint(secured.getPeerCertificate().fingerprint256),
      trustError: secured.authorized ? null : String(secured.authorizationError),
    };
  } catch (error) {
    socket.destroy();
    dialling.signal.throwIfAborted();
    throw error;
  } finally {
    clearTimeout(timer);
  }
}

/** A connection on which the certificate has been checked, and nothing has been sent. */
export async function openConnection(
  url: URL,
  options: ConnectionOptions,
  signal?: AbortSignal,
): Promise<{ socket: Socket; presented: string }> {
  const pin = options.fingerprint === undefined ? null : parseFingerprint(options.fingerprint);
  const { socket, presented, trustError } = await handshake(url, options, signal);
  if (pin === null ? trustError === null : presented === pin) return { socket, presented };
  socket.destroy();
  const fault = pin === null ? `is not trusted (${trustError ?? ''})` : 'is not the pinned one';
  throw new CertificateError(`The certificate of ${url.host} ${fault}.`, presented);
}

/** The fingerprint that a board presents. It is checked only against a `ca` or `fingerprint`. */
export async function readFingerprint(
  url: string,
  options: ConnectionOptions & { signal?: AbortSignal | undefined } = {},
): Promise<string> {
  if (!/^https:/i.test(url)) throw new ClientError('Only an https:// url has a certificate.');
  const open = (options.ca ?? options.fingerprint) === undefined ? handshake : openConnection;
  try {
    const { socket, presented } = await open(new URL(url), options, options.signal);
    socket.destroy();
    return presented;
  } catch (error) {
    options.signal?.throwIfAborted();
    throw asClientError(error);
  }
}

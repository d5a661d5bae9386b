import { ClientError, ConnectionError, isProblem, type Problem, ProblemError } from './errors.ts';
import type { Route } from './route.ts';

// The agent's slowest operations give up after 120 s.
const DEFAULT_TIMEOUT_MS = 150_000;
const MAX_REPLY_CHARACTERS = 32 * 1024 * 1024;
/** A board that asks for a longer pause is not just busy. */
const MAX_BUSY_SECONDS = 5;

export interface FetchRequest {
  method: string;
  headers: Record<string, string>;
  body?: string;
  redirect: 'error';
  signal: AbortSignal;
  /** For a transport that gathers a reply before it returns: the board is not silent. */
  onProgress?: () => void;
}

export interface FetchReply {
  status: number;
  headers: { get(name: string): string | null };
  body: { getReader(): { read(): Promise<{ value?: Uint8Array | undefined }> } } | null;
}

/** The part of `fetch` that the client uses, and so all that another transport has to offer. */
export type Fetch = (url: string, request: FetchRequest) => Promise<FetchReply>;

export interface CallOptions {
  signal?: AbortSignal | undefined;
  /** How long the board may stay silent. */
  timeoutMs?: number | undefined;
}

export interface ClientOptions extends CallOptions {
  /** Such as `https://10.42.0.252:8443`. */
  url: string;
  token?: string | undefined;
  fetch?: Fetch | undefined;
  /** Agrees to send the token over plain HTTP to a host that is not loopback. */
  allowInsecureHttp?: boolean | undefined;
  /** For how long a read that gets 429 is asked again. By default it is not. */
  retryBusyMs?: number | undefined;
}

type Call = CallOptions & { headers?: Record<string, string> };

export interface OpenReply extends Pick<FetchReply, 'status' | 'headers'> {
  /** The connection closes when a loop over them ends. */
  chunks: AsyncIterable<Uint8Array>;
}

/** Whether others on the network could read what is sent to the URL. */
export function isExposed({ protocol, hostname }: { protocol: string; hostname: string }): boolean {
  return protocol !== 'https:' && !/^(localhost|127(\.\d+){3}|\[::1\])$/.test(hostname);
}

export function unexpectedReply(status: number): ProblemError {
  const detail = `The answer (HTTP ${status}) is not board-agent's. Check the address and the port.`;
  return new ProblemError({ status, code: 'unexpected_reply', detail });
}

export function parseJson(text: string, status: number): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw unexpectedReply(status);
  }
}

export async function readText({ chunks, status }: OpenReply): Promise<string> {
  const decoder = new TextDecoder();
  let text = '';
  for await (const chunk of chunks) {
    text += decoder.decode(chunk, { stream: true });
    if (text.length > MAX_REPLY_CHARACTERS) throw unexpectedReply(status);
  }
  return text + decoder.decode();
}

async function problemOf(reply: OpenReply): Promise<ProblemError> {
  const problem = parseJson(await readText(reply), reply.status) as Partial<Problem> | null;
  if (!problem?.code || typeof problem.detail !== 'string') return unexpectedReply(reply.status);
  const retryAfterSeconds = Number(reply.headers.get('retry-after')) || null;
  return new ProblemError({ ...(problem as Problem), status: reply.status }, retryAfterSeconds);
}

function pathSegment(field: string, value: string | number | undefined): string {
  // A URL would fold these into the path, and the request would reach another route.
  if (value !== undefined && !/^\.{0,2}$/.test(String(value))) return encodeURIComponent(value);
  const cause = 'must be a name';
  const detail = `${field}: ${cause}`;
  const errors = { [field]: cause };
  throw new ProblemError({ status: 400, code: 'invalid_request', detail, errors });
}

/** Distributes the fields over the path, the query and the body. */
function encode(route: Route, input: object): { target: string; body: string | undefined } {
  const fields = new Map(Object.entries(input).filter(([, value]) => value !== undefined));
  const path = route.path.replace(/\{(\w+)\}/g, (_, field: string) => {
    const segment = pathSegment(field, fields.get(field) as string | undefined);
    fields.delete(field);
    return segment;
  });
  const query = new URLSearchParams();
  for (const [field, value] of fields) {
    if (route.method !== 'GET' && !route.inQuery?.includes(field)) continue;
    for (const one of [value].flat()) query.append(field, String(one));
    fields.delete(field);
  }
  return {
    target: `${path}?${query.toString()}`.replace(/\?$/, ''),
    body: fields.size > 0 ? JSON.stringify(Object.fromEntries(fields)) : undefined,
  };
}

export function asClientError(error: unknown): ClientError {
  if (error instanceof ClientError) return error;
  const cause = error instanceof Error ? error.message : String(error);
  return new ConnectionError(`The connection to the board failed: ${cause}`, { cause: error });
}

async function exchangeOnce(
  client: ClientOptions,
  route: Route,
  input: object,
  call: Call,
): Promise<OpenReply> {
  const { target, body } = encode(route, input);
  const signal = call.signal ?? client.signal;
  const waitMs = ((input as { waitSeconds?: number }).waitSeconds ?? 0) * 1000;
  const timeoutMs = call.timeoutMs ?? (client.timeoutMs ?? DEFAULT_TIMEOUT_MS) + waitMs;
  signal?.throwIfAborted();
  const connection = new AbortController();
  const close = (): void => {
    signal?.removeEventListener('abort', close);
    connection.abort(signal?.reason);
  };
  signal?.addEventListener('abort', close);

  // The clock runs only while we wait for the board, so a slow reader is no stall.
  const withTimeout = async <Value>(
    wait: (restartTimer: () => void) => Promise<Value>,
  ): Promise<Value> => {
    let timer: ReturnType<typeof setTimeout> | undefined;
    const restartTimer = (): void => {
      clearTimeout(timer);
      timer = setTimeout(
        () =>
          connection.abort(new ConnectionError(`The board was silent for ${timeoutMs / 1000} s.`)),
        timeoutMs,
      );
    };
    restartTimer();
    try {
      connection.signal.throwIfAborted();
      return await wait(restartTimer);
    } catch (error) {
      const { aborted, reason } = connection.signal as { aborted: boolean; reason: Error };
      close();
      throw aborted ? reason : asClientError(error);
    } finally {
      clearTimeout(timer);
    }
  };

  const headers = { ...call.headers };
  if (client.token) headers.authorization = `Bearer ${client.token}`;
  if (body) headers['content-type'] = 'application/json';
  const send: Fetch = client.fetch ?? fetch;
  const answer = await withTimeout((onProgress) =>
    send(client.url.replace(/\/+$/, '') + target, {
      method: route.method,
      headers,
      body,
      redirect: 'error',
      signal: connection.signal,
      onProgress,
    }),
  );

  async function* chunks(): AsyncGenerator<Uint8Array> {
    try {
      const reader = answer.body?.getReader();
      while (reader) {
        const { value } = await withTimeout(() => reader.read());
        if (!value) return;
        yield value;
      }
    } finally {
      close();
    }
  }
  const reply = { status: answer.status, headers: answer.headers, chunks: chunks() };
  if (reply.status >= 300) throw await problemOf(reply);
  return reply;
}

export function pause(ms: number, signal: AbortSignal | undefined): Promise<void> {
  return new Promise((resolve) => {
    const end = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', end);
      resolve();
    };
    const timer = setTimeout(end, signal?.aborted ? 0 : ms);
    signal?.addEventListener('abort', end);
  });
}

/** Sends a request, and returns as soon as a success has begun to arrive. */
export async function exchange(
  client: ClientOptions,
  route: Route,
  input: object,
  call: Call,
): Promise<OpenReply> {
  // A stream reconnects by itself.
  const isRead = route.method === 'GET' && route.kind !== 'events';
  const retryLimitMs = Math.min(
    client.retryBusyMs ?? 0,
    call.timeoutMs ?? client.timeoutMs ?? Infinity,
  );
  for (let pausedMs = 0; ;) {
    try {
      return await exchangeOnce(client, route, input, call);
    } catch (error) {
      if (!isRead || !isProblem(error, 'too_many_requests')) throw error;
      const seconds = error.retryAfterSeconds ?? 1;
      // Spread out, so that those who were refused together do not return together.
      const pauseMs = seconds * 1000 * (1 + Math.random() / 2);
      pausedMs += pauseMs;
      if (seconds > MAX_BUSY_SECONDS || pausedMs > retryLimitMs) throw error;
      await pause(pauseMs, call.signal ?? client.signal);
    }
  }
}

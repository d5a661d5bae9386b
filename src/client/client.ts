import { ClientError } from './errors.ts';
import {
  type CallOptions,
  type ClientOptions,
  exchange,
  isExposed,
  type OpenReply,
  parseJson,
  readText,
} from './exchange.ts';
import { type components, routes } from './generated.ts';
import type { Route } from './route.ts';
import { type Open, reconnecting, type StreamOptions } from './stream.ts';
import type {
  Arguments,
  BoardEvent,
  CallId,
  Input,
  Methods,
  OperationId,
  Reply,
  Topic,
} from './types.ts';

export interface EventOptions extends StreamOptions {
  topics?: Topic[] | undefined;
}

/**
 * A method for each stream of entries, such as a log. It reconnects as `events` does, and resumes
 * by giving the last entry's id as its `cursor`.
 */
type StreamMethods = {
  [Id in Exclude<OperationId, CallId | 'streamEvents'>]: (
    query?: Input<Id>,
    options?: StreamOptions,
  ) => AsyncGenerator<components['schemas']['Operations'][Id]['replies'][200]>;
};

export interface Client extends Methods, StreamMethods {
  /** Like the operation's own method, with the status too. */
  send<Id extends CallId>(id: Id, ...args: Arguments<Id>): Promise<Reply<Id>>;
  /** Reconnects and resumes by itself. A refusal that will not pass, such as 401, is thrown. */
  events(options?: EventOptions): AsyncGenerator<BoardEvent>;
}

function assertUsable({ url, token, allowInsecureHttp }: ClientOptions): void {
  if (!/^https?:\/\/[^/]/i.test(url)) {
    throw new ClientError('url must begin with https:// or http://');
  }
  // fetch would quote the token in its own complaint.
  if (token && !/^[!-~]+$/.test(token)) {
    throw new ClientError('The token has a space, a line break or a character outside ASCII.');
  }
  if (token && !allowInsecureHttp && isExposed(new URL(url))) {
    throw new ClientError('Plain HTTP would expose the token. Use HTTPS, or allowInsecureHttp.');
  }
}

async function bodyOf(reply: OpenReply, kind: Route['kind']): Promise<unknown> {
  if (kind === 'bytes') {
    const name = /filename="(\w[\w.-]*)"/.exec(reply.headers.get('content-disposition') ?? '');
    return { filename: name?.[1] ?? null, chunks: reply.chunks };
  }
  const text = await readText(reply);
  if (kind === 'text') return text;
  return reply.status === 204 ? null : parseJson(text, reply.status);
}

export function createClient(options: ClientOptions): Client {
  assertUsable(options);
  const send = async (id: CallId, input: object = {}, call: CallOptions = {}) => {
    const reply = await exchange(options, routes[id], input, call);
    return { status: reply.status, body: await bodyOf(reply, routes[id].kind) };
  };
  const follow = (open: Open, stream: StreamOptions) =>
    reconnecting(open, { ...stream, signal: stream.signal ?? options.signal });
  const events = ({ topics, ...stream }: EventOptions = {}) =>
    follow((lastId, call) => {
      const headers: Record<string, string> = lastId ? { 'last-event-id': lastId } : {};
      return exchange(options, routes.streamEvents, { topics }, { ...call, headers });
    }, stream);
  const entriesOf = (route: Route) =>
    async function* (query: { cursor?: string } = {}, stream: StreamOptions = {}) {
      const open: Open = (cursor = query.cursor, call) =>
        exchange(options, route, { ...query, cursor }, call);
      for await (const { type, data } of follow(open, stream)) if (type === 'entry') yield data;
    };
  const methods = Object.entries(routes)
    .filter(([, route]) => route !== routes.streamEvents)
    .map(([id, route]) => [
      id,
      route.kind === 'events'
        ? entriesOf(route)
        : async (input?: object, call?: CallOptions) =>
            (await send(id as CallId, input, call)).body,
    ]);
  return { ...Object.fromEntries(methods), send, events } as Client;
}

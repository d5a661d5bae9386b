import type { OutgoingHttpHeaders, ServerResponse } from 'node:http';
import type { FastifyPluginCallback } from 'fastify';
import * as z from 'zod';
import { printableJson } from '../../common/characters.ts';
import { invalidRequest } from '../core/errors.ts';
import type { AgentEvent, EventHub } from '../core/events.ts';
import type { Caller, RouteDescription } from '../core/route.ts';
import { suggestion } from '../../common/text.ts';
import { validate } from '../core/validation.ts';
import { Backlog } from './backlog.ts';
import { withoutCacheBuster } from './router.ts';
import type { OpenStreams } from './streams.ts';

const HEARTBEAT_MS = 25_000;

const querySchema = z.strictObject({
  topics: z
    .union([z.string(), z.array(z.string())])
    .optional()
    .describe('Event names or their leading parts, separated by commas: `time,unit.changed`'),
});

export const eventStreamRoute = {
  method: 'GET',
  path: '/v1/events',
  role: 'viewer',
  operationId: 'streamEvents',
  summary: 'Server-sent events; resumes after Last-Event-ID, or sends resync',
  query: querySchema,
  response: z.string(),
  produces: 'text/event-stream',
} satisfies RouteDescription;

// Every stream is sent an event before the next one comes, so they all share its text.
let latest: { event: AgentEvent; text: string } | undefined;

function frame(event: AgentEvent): string {
  if (latest?.event !== event) {
    const { id, type, data } = event;
    latest = { event, text: `id: ${id}\nevent: ${type}\ndata: ${printableJson(data)}\n\n` };
  }
  return latest.text;
}

interface StreamRequest {
  caller: Caller;
  query: unknown;
  lastEventId: string | undefined;
  headers: OutgoingHttpHeaders;
}

interface Options {
  hub: EventHub;
  streams: OpenStreams;
}

function filterFor(hub: EventHub, rawQuery: unknown): (type: string) => boolean {
  const topics = [validate(querySchema, rawQuery, 'query').topics ?? []]
    .flat()
    .flatMap((list) => list.split(','))
    .map((topic) => topic.trim().toLowerCase())
    .filter((topic) => topic !== '');
  const { wanted, unknown: unknownTopics } = hub.select(topics);
  const [unknown] = unknownTopics;
  if (unknown !== undefined) {
    const types = Object.keys(hub.schemas);
    const groups = [...new Set(types.map((type) => type.replace(/\..*/, '')))];
    const hint = suggestion(unknown, [...groups, ...types]) || ` (try ${groups.join(', ')})`;
    throw invalidRequest({ topics: `no event is named "${unknown}"${hint}` });
  }
  return (type) => topics.length === 0 || wanted.has(type);
}

/** Throws before it has written anything, or takes the response over. */
export function serveEvents(
  response: ServerResponse,
  request: StreamRequest,
  { hub, streams }: Options,
): void {
  const wants = filterFor(hub, request.query);
  streams.assertRoom(request.caller);
  if (response.destroyed) return;
  const backlog = new Backlog(response);
  const write = backlog.write.bind(backlog);
  const send = (event: AgentEvent): void => {
    if (wants(event.type)) write(frame(event));
  };
  response.writeHead(200, { ...request.headers, 'content-type': 'text/event-stream' });
  const { lastId } = hub;
  const missed = request.lastEventId ? hub.since(request.lastEventId) : [];
  if (missed) missed.forEach(send);
  else write(frame({ id: lastId, type: 'resync', data: {} }));
  // With an id from the start, a client that drops before its first event can still resume.
  write(`retry: 2000\nid: ${lastId}\n\n`);

  const unsubscribe = hub.subscribe(send);
  const heartbeat = setInterval(write, HEARTBEAT_MS, ': alive\n\n');
  streams.add(response, {
    caller: request.caller,
    isEndless: true,
    end: backlog.end.bind(backlog),
  });
  response.once('close', () => {
    unsubscribe();
    clearInterval(heartbeat);
  });
}

/** Only HTTP can carry this route, so it does not go through the dispatcher. */
export const eventStream: FastifyPluginCallback<Options> = (app, options, done) => {
  const config = { route: eventStreamRoute };
  app.get(eventStreamRoute.path, { config }, async (request, reply) => {
    const streamRequest = {
      // Asked again, or a token that was revoked since the first hook would keep this stream.
      caller: await request.authenticate(),
      query: withoutCacheBuster(request.query),
      lastEventId: request.headers['last-event-id']?.toString(),
      headers: reply.getHeaders() as OutgoingHttpHeaders,
    };
    serveEvents(reply.raw, streamRequest, options);
    return reply.hijack();
  });
  done();
};

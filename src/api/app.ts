import type { OutgoingHttpHeaders } from 'node:http';
import cors from '@fastify/cors';
import fastify, { type FastifyInstance, type FastifyReply, type FastifyRequest } from 'fastify';
import { type Actor, actorOf } from '../core/audit.ts';
import { AgentError, invalidRequest, messageOf, TryLater } from '../core/errors.ts';
import type { EventHub } from '../core/events.ts';
import type { Logger } from '../core/log.ts';
import { type Caller, Content, type Route, type RouteDescription } from '../core/route.ts';
import { decodeText } from '../core/text.ts';
import type { AccessControl } from './access.ts';
import { serveConsole } from './console-files.ts';
import { assertRole, type Attempt, type Dispatcher } from './dispatcher.ts';
import { eventStreamRoute, EventStreams } from './event-stream.ts';
import { MAX_BODY_BYTES, notJson, PROBLEM_TYPE, problemFor } from './problem.ts';
import { plainAddress } from './settings.ts';
import type { OpenStreams } from './streams.ts';

declare module 'fastify' {
  interface FastifyContextConfig {
    role?: RouteDescription['role'];
    path?: string;
    operationId?: string;
  }
  interface FastifyRequest {
    caller: Caller | null;
    /** What is known of the caller, admitted or not. */
    actor: Actor | null;
    /** The dispatcher has it, and records what comes of it. */
    dispatched: boolean;
  }
}

const METHODS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'] as const;

interface AppParts {
  routes: Route[];
  access: AccessControl;
  dispatcher: Dispatcher;
  streams: OpenStreams;
  hub: EventHub;
  corsOrigins: string[];
  /** Null if the console is switched off. */
  consoleFolder: string | null;
  log: Logger;
}

function parseBody(contentType: string | undefined, bytes: Buffer): unknown {
  if (bytes.length === 0) return undefined;
  if (!/^application\/([\w.-]+\+)?json\s*(;|$)/i.test(contentType ?? '')) throw notJson();
  try {
    return JSON.parse(decodeText(bytes));
  } catch (error) {
    // The parser's own message quotes the body, which may hold a secret.
    const position = /at position \d+/.exec(messageOf(error))?.[0];
    const syntax = `is not valid JSON${position ? ` (${position})` : ''}`;
    throw invalidRequest({ body: error instanceof SyntaxError ? syntax : messageOf(error) });
  }
}

/** Without the query, where a careless client might have put a token. */
function pathOf(request: FastifyRequest): string {
  return request.url.replace(/\?.*/s, '');
}

function attemptOf(request: FastifyRequest): Attempt {
  const from = plainAddress(request.raw.socket.remoteAddress);
  // A URL that cannot be parsed has no route options.
  const config = request.actor ? request.routeOptions.config : undefined;
  const actor = request.actor ?? { who: null, via: null, role: null, from };
  return { method: request.method, path: pathOf(request), operation: config?.operationId, actor };
}

function placeOf({ method, path, role, operationId }: RouteDescription) {
  return { method, url: path.replace(/\{(\w+)\}/g, ':$1'), config: { role, path, operationId } };
}

function withoutCompiler(): never {
  throw new Error('Routes are validated by zod; the bundle holds no JSON Schema compiler.');
}

/** Builds the app. It listens nowhere: the listeners hand it their requests. */
export async function buildApp(parts: AppParts): Promise<FastifyInstance> {
  const { access, dispatcher, streams, log } = parts;
  const events = new EventStreams(parts.hub, streams);

  /** Throws unless the caller is known and has the route's role. */
  const admit = async (request: FastifyRequest): Promise<Caller> => {
    const { role = 'viewer', path } = request.routeOptions.config;
    const verdict = await access.identify(request.raw, path);
    request.actor = verdict.caller ? actorOf(verdict.caller) : verdict.stranger;
    if (!verdict.caller) throw verdict.error;
    assertRole(verdict.caller, role);
    return (request.caller = verdict.caller);
  };

  const sendProblem = (error: unknown, request: FastifyRequest, reply: FastifyReply): void => {
    if (!request.dispatched) void dispatcher.recordProblem(attemptOf(request), error);
    const problem = problemFor(error);
    if (problem.status === 401) reply.header('www-authenticate', 'Bearer');
    if (problem.status === 429) {
      reply.header('retry-after', error instanceof TryLater ? error.seconds : 1);
    }
    void reply.code(problem.status).type(PROBLEM_TYPE).send(problem);
  };

  const app = fastify({
    bodyLimit: MAX_BODY_BYTES,
    routerOptions: { maxParamLength: 1024, ignoreTrailingSlash: true },
    frameworkErrors: sendProblem,
    schemaController: {
      compilersFactory: { buildValidator: withoutCompiler, buildSerializer: withoutCompiler },
    },
  });
  app.decorateRequest('caller', null);
  app.decorateRequest('actor', null);
  app.decorateRequest('dispatched', false);
  app.setErrorHandler(sendProblem);
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', { parseAs: 'buffer' }, (request: FastifyRequest, bytes: Buffer) =>
    Promise.resolve().then(() => parseBody(request.headers['content-type'], bytes)),
  );
  app.setNotFoundHandler((request, reply) => {
    const url = pathOf(request);
    const allowed = METHODS.filter((method) => app.findRoute({ method, url }) as unknown);
    if (allowed.length === 0) {
      throw new AgentError('not_found', `There is no route ${url}. See /v1/openapi.json.`);
    }
    reply.header('allow', allowed.join(', '));
    throw new AgentError('method_not_allowed', `${url} takes ${allowed.join(', ')}.`);
  });

  await app.register(cors, {
    origin: parts.corsOrigins,
    methods: [...METHODS],
    allowedHeaders: ['authorization', 'content-type', 'last-event-id', 'cache-control'],
    exposedHeaders: ['retry-after', 'content-disposition'],
    // Without it, a listed page cannot use a client certificate.
    credentials: true,
    strictPreflight: false,
    maxAge: 600,
  });

  app.addHook('onRoute', ({ method, url, config }) => {
    if (!config?.role) throw new Error(`${String(method)} ${url} declares no role`);
  });
  // Before the body is read, so that a stranger cannot make us parse one.
  app.addHook('onRequest', async (request, reply) => {
    reply.headers({ 'cache-control': 'no-store', 'x-content-type-options': 'nosniff' });
    if (request.routeOptions.config.role !== 'anyone') await admit(request);
  });

  for (const route of parts.routes) {
    app.route({
      ...placeOf(route),
      exposeHeadRoute: route.produces === undefined,
      async handler(request, reply) {
        const replied = new Promise<void>((resolve) => {
          if (reply.raw.destroyed) resolve();
          else reply.raw.once('close', resolve);
        });
        const localAddress = plainAddress(request.raw.socket.localAddress);
        const { params, query, body } = request;
        // A body can be held back until after its token has ended.
        const isRevocable = ['token', 'session'].includes(request.caller?.via ?? '');
        if (isRevocable && route.method !== 'GET') await admit(request);
        request.dispatched = true;
        const context = { caller: request.caller ?? undefined, localAddress, replied };
        const call = { path: pathOf(request), params, query, body, ...context };
        const result = await dispatcher.run(route, call);
        if (!(result.body instanceof Content)) return reply.code(result.status).send(result.body);
        request.dispatched = false;
        const headers = { ...reply.getHeaders(), 'content-type': route.produces };
        // Asked again, or a token that was revoked meanwhile would keep this stream.
        const caller = await admit(request);
        streams.pipe(result.body, reply.raw, {
          caller,
          headers: headers as OutgoingHttpHeaders,
          log,
        });
        return reply.hijack();
      },
    });
  }
  app.route({
    ...placeOf(eventStreamRoute),
    exposeHeadRoute: false,
    async handler(request, reply) {
      events.serve(reply.raw, {
        caller: request.caller ?? (await admit(request)),
        query: request.query,
        lastEventId: request.headers['last-event-id']?.toString(),
        headers: reply.getHeaders() as OutgoingHttpHeaders,
      });
      return reply.hijack();
    },
  });
  if (parts.consoleFolder !== null) serveConsole(app, parts.consoleFolder);

  await app.ready();
  return app;
}

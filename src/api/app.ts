import type { OutgoingHttpHeaders } from 'node:http';
import cors from '@fastify/cors';
import fastify, { type FastifyInstance, type FastifyReply, type FastifyRequest } from 'fastify';
import { AgentError, invalidRequest, messageOf } from '../core/errors.ts';
import type { EventHub } from '../core/events.ts';
import type { Logger } from '../core/log.ts';
import { type Caller, Content, type Route, type RouteDescription } from '../core/route.ts';
import { decodeText } from '../core/text.ts';
import { type AccessControl, assertRole } from './access.ts';
import { eventStreamRoute, EventStreams } from './event-stream.ts';
import { MAX_BODY_BYTES, notJson, PROBLEM_TYPE, problemFor } from './problem.ts';
import type { OpenStreams } from './streams.ts';

declare module 'fastify' {
  interface FastifyContextConfig {
    role?: RouteDescription['role'];
  }
  interface FastifyRequest {
    caller: Caller | null;
  }
}

const METHODS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'] as const;

interface AppParts {
  routes: Route[];
  access: AccessControl;
  streams: OpenStreams;
  hub: EventHub;
  corsOrigins: string[];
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

/** A listener on [::] sees IPv4 as ::ffff:10.0.0.5, and a link-local address with its zone. */
function localAddressOf(request: FastifyRequest): string | null {
  return request.raw.socket.localAddress?.replace(/^::ffff:(?=\d+\.)|%.*/g, '') ?? null;
}

function placeOf({ method, path, role }: RouteDescription) {
  return { method, url: path.replace(/\{(\w+)\}/g, ':$1'), config: { role } };
}

function withoutCompiler(): never {
  throw new Error('Routes are validated by zod; the bundle holds no JSON Schema compiler.');
}

/** Builds the app. It listens nowhere: the listeners hand it their requests. */
export async function buildApp(parts: AppParts): Promise<FastifyInstance> {
  const { access, streams, log } = parts;
  const events = new EventStreams(parts.hub, streams);

  const sendProblem = (error: unknown, request: FastifyRequest, reply: FastifyReply): void => {
    const problem = problemFor(error);
    const what = `${request.method} ${pathOf(request)}`;
    if (problem.status === 500) log.error({ err: error }, `${what} failed`);
    else {
      const level = request.caller && request.method !== 'GET' ? 'warn' : 'debug';
      const { code, detail } = problem;
      log[level]({ by: request.caller?.name, code, detail }, `${what} refused`);
    }
    if (problem.status === 401) reply.header('www-authenticate', 'Bearer');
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
    strictPreflight: false,
    maxAge: 600,
  });

  app.addHook('onRoute', ({ method, url, config }) => {
    if (!config?.role) throw new Error(`${String(method)} ${url} declares no role`);
  });
  // Before the body is read, so that a stranger cannot make us parse one.
  app.addHook('onRequest', (request, reply, done) => {
    reply.headers({ 'cache-control': 'no-store', 'x-content-type-options': 'nosniff' });
    const role = request.routeOptions.config.role ?? 'viewer';
    if (role !== 'anyone') {
      request.caller = access.identify(request.raw);
      assertRole(request.caller, role);
    }
    done();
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
        const localAddress = localAddressOf(request);
        const { params, query } = request;
        const result = await route.run(
          { params, query, body: request.body },
          { localAddress, replied },
        );
        if (route.method !== 'GET') {
          const by = request.caller?.name;
          log.info({ by, status: result.status }, `${route.method} ${pathOf(request)}`);
        }
        if (!(result.body instanceof Content)) return reply.code(result.status).send(result.body);
        const headers = { ...reply.getHeaders(), 'content-type': route.produces };
        const caller = request.caller ?? access.identify(request.raw);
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
    handler(request, reply) {
      events.serve(reply.raw, {
        caller: request.caller ?? access.identify(request.raw),
        query: request.query,
        lastEventId: request.headers['last-event-id']?.toString(),
        headers: reply.getHeaders() as OutgoingHttpHeaders,
      });
      reply.hijack();
    },
  });

  await app.ready();
  return app;
}

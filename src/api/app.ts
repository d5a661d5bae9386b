import type { OutgoingHttpHeaders } from 'node:http';
import fastify, { type FastifyInstance, type FastifyReply, type FastifyRequest } from 'fastify';
import { type Actor, actorOf } from '../core/audit.ts';
import { TryLater } from '../core/errors.ts';
import type { Logger } from '../core/log.ts';
import { type Caller, Content, type Route } from '../core/route.ts';
import type { AccessControl } from './access.ts';
import { parseBody } from './body.ts';
import { assertRole, type Attempt, type Dispatcher } from './dispatcher.ts';
import { HttpCall } from './http-call.ts';
import { MAX_BODY_BYTES, PROBLEM_TYPE, problemFor } from './problem.ts';
import {
  type Match,
  MethodNotAllowed,
  METHODS,
  type Placed,
  type Router,
  withoutQuery,
} from './router.ts';
import { plainAddress } from './settings.ts';
import type { OpenStreams } from './streams.ts';

/** A route that only HTTP can carry. It makes the reply itself. */
export interface HttpRoute extends Placed {
  operationId?: string;
  serve(request: FastifyRequest, reply: FastifyReply): FastifyReply | Promise<FastifyReply>;
}
export type Served = Route | HttpRoute;

declare module 'fastify' {
  interface FastifyRequest {
    match: Match<Served> | undefined;
    caller: Caller | undefined;
    /** What is known of a caller who was not admitted. */
    stranger: Actor | undefined;
    /** The dispatcher has it, and records what comes of it. */
    dispatched: boolean;
  }
}

interface AppParts {
  router: Router<Served>;
  /** Loads the routes under the first level of a path, such as `units`. */
  prepare: (level: string) => Promise<unknown>;
  access: AccessControl;
  dispatcher: Dispatcher;
  streams: OpenStreams;
  corsOrigins: string[];
  log: Logger;
}

function attemptOf({ method, url, raw, match, caller, stranger }: FastifyRequest): Attempt {
  const from = plainAddress(raw.socket.remoteAddress);
  const actor = stranger ?? (caller ? actorOf(caller) : { who: null, via: null, role: null, from });
  return { method, path: withoutQuery(url), operation: match?.route.operationId, actor };
}

function withoutCompiler(): never {
  throw new Error('Routes are validated by zod; the bundle holds no JSON Schema compiler.');
}

async function allowOrigins(app: FastifyInstance, origin: string[]): Promise<void> {
  const { default: cors } = await import('@fastify/cors');
  await app.register(cors, {
    origin,
    methods: [...METHODS],
    allowedHeaders: ['authorization', 'content-type', 'last-event-id', 'cache-control'],
    exposedHeaders: ['retry-after', 'content-disposition'],
    // Without it, a listed page cannot use a client certificate.
    credentials: true,
    strictPreflight: false,
    maxAge: 600,
  });
}

/** Builds the app. It listens nowhere: the listeners hand it their requests. */
export async function buildApp(parts: AppParts): Promise<FastifyInstance> {
  const { router, access, dispatcher, streams, log } = parts;

  /** Throws unless the caller is known and has the route's role. */
  const admit = async (request: FastifyRequest): Promise<Caller> => {
    const route = request.match?.route;
    const verdict = await access.identify(request.raw, route?.path);
    if (!verdict.caller) {
      request.stranger = verdict.stranger;
      throw verdict.error;
    }
    assertRole((request.caller = verdict.caller), route?.role ?? 'viewer');
    return verdict.caller;
  };

  // Before the body is read, so that a stranger cannot make us parse one.
  const receive = async (request: FastifyRequest, reply: FastifyReply): Promise<unknown> => {
    const { method, url } = request;
    // A preflight that allows nothing. With origins in the settings, the plugin has answered it.
    if (method === 'OPTIONS') return reply.code(204).send();
    reply.header('cache-control', 'no-store').header('x-content-type-options', 'nosniff');
    request.match = router.find(method, url);
    if (!request.match) {
      await parts.prepare(/^\/v1\/([a-z]+)(?:[/?]|$)/.exec(url)?.[1] ?? '');
      request.match = router.find(method, url);
    }
    if (request.match?.route.role !== 'anyone') await admit(request);
    if (!request.match) throw router.refusal(url);
    return undefined;
  };

  const answer = async (request: FastifyRequest, reply: FastifyReply): Promise<unknown> => {
    if (!request.match) throw router.refusal(request.url);
    const { route } = request.match;
    if ('serve' in route) return route.serve(request, reply);
    const response = reply.raw;
    // A body can be held back until after its token has ended.
    const isRevocable = request.caller?.via === 'token' || request.caller?.via === 'session';
    if (isRevocable && route.method !== 'GET') await admit(request);
    request.dispatched = true;
    const { status, body } = await dispatcher.run(route, new HttpCall(request, response));
    if (!(body instanceof Content)) {
      void reply.code(status);
      return body;
    }
    request.dispatched = false;
    const headers = { ...reply.getHeaders(), 'content-type': route.produces };
    // Asked again, or a token that was revoked meanwhile would keep this stream.
    const caller = await admit(request);
    streams.pipe(body, response, { caller, headers: headers as OutgoingHttpHeaders, log });
    return reply.hijack();
  };

  const sendProblem = (error: unknown, request: FastifyRequest, reply: FastifyReply): void => {
    if (!request.dispatched) void dispatcher.recordProblem(attemptOf(request), error);
    const problem = problemFor(error);
    if (problem.status === 401) reply.header('www-authenticate', 'Bearer');
    if (error instanceof MethodNotAllowed) reply.header('allow', error.allowed);
    if (problem.status === 429) {
      reply.header('retry-after', error instanceof TryLater ? error.seconds : 1);
    }
    void reply.code(problem.status).type(PROBLEM_TYPE).send(problem);
  };

  const app = fastify({
    bodyLimit: MAX_BODY_BYTES,
    frameworkErrors: sendProblem,
    schemaController: {
      compilersFactory: { buildValidator: withoutCompiler, buildSerializer: withoutCompiler },
    },
  });
  for (const name of ['match', 'caller', 'stranger']) app.decorateRequest(name, undefined);
  app.decorateRequest('dispatched', false);
  app.setErrorHandler(sendProblem);
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', { parseAs: 'buffer' }, (request: FastifyRequest, bytes: Buffer) =>
    Promise.resolve().then(() => parseBody(request.headers['content-type'], bytes)),
  );
  if (parts.corsOrigins.length > 0) await allowOrigins(app, parts.corsOrigins);

  // Features come up after the app has, and fastify takes no route then: the router finds them.
  app.addHook('onRequest', receive);
  app.route({ method: [...METHODS, 'HEAD'], url: '*', exposeHeadRoute: false, handler: answer });

  await app.ready();
  return app;
}

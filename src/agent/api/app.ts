import fastify, { type FastifyInstance, type FastifyReply, type FastifyRequest } from 'fastify';
import { printableJson } from '../../common/characters.ts';
import { TryLater } from '../core/errors.ts';
import type { AccessControl } from './access.ts';
import { plainAddress } from './addresses.ts';
import { addAuthentication } from './authentication.ts';
import { parseBody } from './body.ts';
import type { Attempt, Dispatcher } from './dispatcher.ts';
import { MAX_BODY_BYTES, PROBLEM_TYPE, problemFor } from './problem.ts';
import { MethodNotAllowed, METHODS, noRouteError, ROUTER_OPTIONS, withoutQuery } from './router.ts';

declare module 'fastify' {
  interface FastifyRequest {
    localAddress: string | null;
    /** The dispatcher has it, and records what comes of it. */
    isDispatched: boolean;
  }
}

export const COMMON_HEADERS = { 'cache-control': 'no-store', 'x-content-type-options': 'nosniff' };

const CORS_OPTIONS = {
  methods: [...METHODS],
  allowedHeaders: ['authorization', 'content-type', 'last-event-id', 'cache-control'],
  exposedHeaders: ['retry-after', 'content-disposition'],
  // Without it, a listed page cannot use a client certificate.
  credentials: true,
  strictPreflight: false,
  maxAge: 600,
};

interface AppParts {
  access: AccessControl;
  dispatcher: Dispatcher;
  corsOrigins: string[];
}

function noCompiler(): never {
  throw new Error('Routes are validated by zod; the bundle holds no JSON Schema compiler.');
}

function attemptOf({ method, url, routeOptions, actor, socket }: FastifyRequest): Attempt {
  return {
    method,
    path: withoutQuery(url),
    operation: routeOptions.config.route?.operationId,
    actor: actor ?? { who: null, via: null, role: null, from: plainAddress(socket.remoteAddress) },
  };
}

function sendProblem(error: unknown, reply: FastifyReply): void {
  const problem = problemFor(error);
  const { status } = problem;
  reply.code(status).headers(COMMON_HEADERS).type(`${PROBLEM_TYPE}; charset=utf-8`);
  if (status === 401) reply.header('www-authenticate', 'Bearer');
  if (error instanceof MethodNotAllowed) reply.header('allow', error.allowed);
  if (status === 429) reply.header('retry-after', error instanceof TryLater ? error.seconds : 1);
  reply.send(printableJson(problem));
}

/** What every HTTP request goes through. It has no routes yet, and the listeners own the sockets. */
export function createApp({ access, dispatcher, corsOrigins }: AppParts): FastifyInstance {
  const handleError = (error: unknown, request: FastifyRequest, reply: FastifyReply): void => {
    if (!request.isDispatched) void dispatcher.recordProblem(attemptOf(request), error);
    sendProblem(error, reply);
  };
  const app = fastify({
    bodyLimit: MAX_BODY_BYTES,
    routerOptions: ROUTER_OPTIONS,
    exposeHeadRoutes: false,
    // A busy board can outlast the default at boot. The service's TimeoutStartSec is the deadline.
    pluginTimeout: 0,
    frameworkErrors: handleError,
    schemaController: {
      compilersFactory: { buildValidator: noCompiler, buildSerializer: noCompiler },
    },
  });
  app.setErrorHandler(handleError);
  app.setReplySerializer((payload) => printableJson(payload));
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', { parseAs: 'buffer' }, (request: FastifyRequest, bytes: Buffer) =>
    Promise.resolve().then(() => parseBody(request.headers['content-type'], bytes)),
  );
  app.decorateRequest('localAddress', null);
  app.decorateRequest('isDispatched', false);

  if (corsOrigins.length > 0) {
    app.register(import('@fastify/cors'), { ...CORS_OPTIONS, origin: corsOrigins });
  }
  app.addHook('onRequest', (request, reply, done) => {
    // A preflight that allows nothing. With origins in the settings, the plugin has answered it.
    if (request.method === 'OPTIONS') {
      reply.code(204).send();
      return;
    }
    // Read at once, since Node forgets it when the caller hangs up.
    request.localAddress = plainAddress(request.socket.localAddress);
    reply.headers(COMMON_HEADERS);
    done();
  });
  addAuthentication(app, access);
  // Not a not-found handler, which would run only after the body had been read and accepted.
  app.addHook('onRequest', (request, _reply, done) => {
    if (!request.is404) done();
    else done(noRouteError(request.url, (method, url) => Boolean(app.findRoute({ method, url }))));
  });
  return app;
}

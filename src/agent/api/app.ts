import type { OutgoingHttpHeaders, RequestListener } from 'node:http';
import fastify, { type FastifyInstance, type FastifyReply, type FastifyRequest } from 'fastify';
import { printableJson } from '../../common/characters.ts';
import type { Logger } from '../core/log.ts';
import { Content } from '../core/route.ts';
import { parseBody } from './body.ts';
import { HttpCall } from './http-call.ts';
import { MAX_BODY_BYTES } from './problem.ts';
import { COMMON_HEADERS, type Reception } from './reception.ts';
import { METHODS } from './router.ts';
import type { OpenStreams } from './streams.ts';

declare module 'fastify' {
  interface FastifyRequest {
    call: HttpCall | undefined;
  }
}

interface AppParts {
  reception: Reception;
  streams: OpenStreams;
  corsOrigins: string[];
  log: Logger;
}

function callOf(request: FastifyRequest, reply: FastifyReply): HttpCall {
  return (request.call ??= new HttpCall(request.raw, reply.raw));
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

/** For bodies, CORS, files and streams. It listens nowhere: the listeners hand it their requests. */
export async function buildApp(parts: AppParts): Promise<RequestListener> {
  const { reception, streams, log } = parts;

  // Before the body is read, so that a stranger cannot make us parse one.
  const receive = async (request: FastifyRequest, reply: FastifyReply): Promise<unknown> => {
    // A preflight that allows nothing. With origins in the settings, the plugin has answered it.
    if (request.method === 'OPTIONS') return reply.code(204).send();
    reply.headers(COMMON_HEADERS);
    const call = callOf(request, reply);
    await reception.locate(call);
    if (call.match?.route.role !== 'anyone') await reception.admit(call);
    reception.routeOf(call);
    return undefined;
  };

  const answer = async (request: FastifyRequest, reply: FastifyReply): Promise<unknown> => {
    const call = callOf(request, reply);
    const route = reception.routeOf(call);
    if ('serve' in route) return route.serve(call, reply);
    // A body can be held back until after its token has ended.
    const isRevocable = call.caller?.via === 'token' || call.caller?.via === 'session';
    if (isRevocable && route.method !== 'GET') await reception.admit(call);
    call.body = request.body;
    const { status, body } = await reception.run(route, call);
    if (!(body instanceof Content)) {
      void reply.code(status);
      return body;
    }
    call.dispatched = false;
    const headers = { ...reply.getHeaders(), 'content-type': route.produces };
    // Asked again, or a token that was revoked meanwhile would keep this stream.
    const caller = await reception.admit(call);
    streams.pipe(body, reply.raw, { caller, headers: headers as OutgoingHttpHeaders, log });
    return reply.hijack();
  };

  const sendProblem = (error: unknown, request: FastifyRequest, reply: FastifyReply): void => {
    const { status, headers, body } = reception.refuse(error, callOf(request, reply));
    void reply.code(status).headers(headers).send(body);
  };

  const app = fastify({
    bodyLimit: MAX_BODY_BYTES,
    frameworkErrors: sendProblem,
    schemaController: {
      compilersFactory: { buildValidator: withoutCompiler, buildSerializer: withoutCompiler },
    },
  });
  app.decorateRequest('call', undefined);
  app.setReplySerializer((payload) => printableJson(payload));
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
  return app.routing.bind(app);
}

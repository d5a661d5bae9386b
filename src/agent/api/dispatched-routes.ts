import type { OutgoingHttpHeaders, ServerResponse } from 'node:http';
import type { FastifyPluginCallback, FastifyReply, FastifyRequest } from 'fastify';
import type { Logger } from '../core/log.ts';
import { Content, type Route } from '../core/route.ts';
import type { Dispatcher } from './dispatcher.ts';
import { patternOf, withoutCacheBuster, withoutQuery } from './router.ts';
import type { OpenStreams } from './streams.ts';

interface Options {
  routes: Route[];
  dispatcher: Dispatcher;
  streams: OpenStreams;
  log: Logger;
}

function untilClosed(response: ServerResponse): Promise<void> {
  return new Promise((resolve) => {
    if (response.destroyed) resolve();
    else response.once('close', resolve);
  });
}

async function handle(
  route: Route,
  request: FastifyRequest,
  reply: FastifyReply,
  { dispatcher, streams, log }: Options,
): Promise<FastifyReply> {
  request.isDispatched = true;
  const { status, body } = await dispatcher.run(route, {
    path: withoutQuery(request.url),
    params: request.params,
    query: withoutCacheBuster(request.query),
    body: request.body,
    caller: request.caller,
    localAddress: request.localAddress,
    replied: untilClosed(reply.raw),
  });
  if (!(body instanceof Content)) return reply.code(status).send(body);

  request.isDispatched = false;
  // Asked again, or a token that was revoked meanwhile would keep this stream.
  const caller = await request.authenticate();
  const headers = { ...reply.getHeaders(), 'content-type': route.produces } as OutgoingHttpHeaders;
  streams.pipe(body, reply.raw, { caller, headers, log });
  return reply.hijack();
}

/** Gives each route a fastify route, which hands its requests to the dispatcher. */
export const dispatchedRoutes: FastifyPluginCallback<Options> = (app, options, done) => {
  for (const route of options.routes) {
    const { method, path } = route;
    if (!(route.role as unknown)) {
      done(new Error(`${method} ${path} declares no role`));
      return;
    }
    app.route({
      method,
      url: patternOf(path),
      // Only to say that it is there, a stream would have to begin.
      exposeHeadRoute: !route.produces,
      config: { route },
      handler: (request, reply) => handle(route, request, reply, options),
    });
  }
  done();
};

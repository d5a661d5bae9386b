import type { RequestListener, ServerResponse } from 'node:http';
import { HttpCall } from './http-call.ts';
import { COMMON_HEADERS, type JsonReply, type Reception } from './reception.ts';

const JSON_HEADERS = { ...COMMON_HEADERS, 'content-type': 'application/json; charset=utf-8' };

function send(response: ServerResponse, { status, headers, body }: JsonReply): void {
  const text = JSON.stringify(body);
  response.writeHead(status, { 'content-length': Buffer.byteLength(text), ...headers }).end(text);
}

/**
 * Answers a GET of JSON itself, and hands any other request to the app. Such a read has no body and,
 * without an Origin, needs no CORS, so it is spared fastify's time at the start and at each request.
 */
export function withPlainReads(
  reception: Reception,
  app: () => Promise<RequestListener>,
): RequestListener {
  const serve = async (call: HttpCall): Promise<void> => {
    const { method, request, response } = call;
    try {
      if (method === 'GET' && request.headers.origin === undefined) await reception.locate(call);
      const route = call.match?.route;
      if (!route || 'serve' in route || route.produces) {
        (await app())(request, response);
        return;
      }
      if (route.role !== 'anyone') await reception.admit(call);
      const { status, body } = await reception.run(route, call);
      send(response, { status, headers: JSON_HEADERS, body });
    } catch (error) {
      if (response.headersSent) response.destroy();
      else send(response, reception.refuse(error, call));
    }
  };
  return (request, response) => void serve(new HttpCall(request, response));
}

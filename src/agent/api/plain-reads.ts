import type { RequestListener, ServerResponse } from 'node:http';
import { printableJson } from '../../common/characters.ts';
import { onceIfFrozen } from '../core/frozen.ts';
import { HttpCall } from './http-call.ts';
import { COMMON_HEADERS, type JsonReply, type Reception } from './reception.ts';

// Node takes a flat list fastest.
const JSON_HEADERS = Object.entries({
  ...COMMON_HEADERS,
  'content-type': 'application/json; charset=utf-8',
}).flat();

const encode = onceIfFrozen((body) => {
  const text = printableJson(body);
  return { text, headers: [...JSON_HEADERS, 'content-length', `${Buffer.byteLength(text)}`] };
});

function sendProblem(response: ServerResponse, { status, headers, body }: JsonReply): void {
  const text = printableJson(body);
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
      const { text, headers } = encode(body);
      response.writeHead(status, headers).end(text);
    } catch (error) {
      if (response.headersSent) response.destroy();
      else sendProblem(response, reception.refuse(error, call));
    }
  };
  return (request, response) => void serve(new HttpCall(request, response));
}

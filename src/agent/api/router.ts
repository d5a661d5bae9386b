// How a request finds its route, by the same rules over HTTP and MQTT.
import { AgentError } from '../core/errors.ts';

export const METHODS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'] as const;

/** For find-my-way, which is fastify's router too. */
export const ROUTER_OPTIONS = {
  // A route's own schema refuses a long parameter, and says why.
  maxParamLength: 64 * 1024,
  ignoreTrailingSlash: true,
};

export class MethodNotAllowed extends AgentError {
  constructor(
    path: string,
    readonly allowed: string,
  ) {
    super('method_not_allowed', `${path} takes ${allowed}.`);
  }
}

/** From OpenAPI's `/v1/units/{name}` to the router's `/v1/units/:name`. */
export function patternOf(path: string): string {
  return path.replace(/\{(\w+)\}/g, ':$1');
}

/** A careless client might have put a token in the query. */
export function withoutQuery(url: string): string {
  return url.replace(/[?#].*/s, '');
}

/** jQuery and others add `_` to a query to get past caches. */
export function withoutCacheBuster(query: unknown): object {
  return Object.fromEntries(Object.entries(query ?? {}).filter(([name]) => name !== '_'));
}

/** 405 if another method has a route at this URL, or else 404. */
export function noRouteError(
  url: string,
  hasRoute: (method: (typeof METHODS)[number], path: string) => boolean,
): AgentError {
  const path = withoutQuery(url);
  const allowed = METHODS.filter((method) => hasRoute(method, path));
  return allowed.length > 0
    ? new MethodNotAllowed(path, allowed.join(', '))
    : new AgentError('not_found', `There is no route ${path}. See /v1/openapi.json.`);
}

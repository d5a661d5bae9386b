import findMyWay from 'find-my-way';
import { eventStreamRoute } from '../api/event-stream.ts';
import { AgentError } from '../core/errors.ts';
import type { Route } from '../core/route.ts';
import { METHODS, type Request } from './envelope.ts';

export interface Match {
  route: Route;
  params: unknown;
  query: unknown;
}

function refuseStream(): Promise<never> {
  const detail =
    'A stream does not go through the broker. Subscribe to the events topic, read the journal in pages, or use HTTPS.';
  return Promise.reject(new AgentError('unsupported', detail));
}

/** Finds a request's route with the router that HTTP uses, and so by the same rules. */
export class Router {
  private readonly router = findMyWay({ maxParamLength: 1024, ignoreTrailingSlash: true });

  constructor(routes: Route[]) {
    for (const route of [...routes, { ...eventStreamRoute, run: refuseStream }]) {
      const isStream = route.produces === eventStreamRoute.produces;
      const served = isStream ? { ...route, run: refuseStream } : route;
      this.router.on(
        route.method,
        route.path.replace(/\{(\w+)\}/g, ':$1'),
        () => undefined,
        served,
      );
    }
  }

  match({ method, path }: Request): Match {
    const found = this.router.find(method, path);
    if (found?.store) {
      return { route: found.store as Route, params: found.params, query: found.searchParams };
    }
    const bare = withoutQuery(path);
    const allowed = METHODS.filter((other) => this.router.find(other, path)?.store);
    throw allowed.length > 0
      ? new AgentError('method_not_allowed', `${bare} takes ${allowed.join(', ')}.`)
      : new AgentError('not_found', `There is no route ${bare}. See /v1/openapi.json.`);
  }
}

/** A careless client might have put a token in the query. */
export function withoutQuery(path: string): string {
  return path.replace(/[?#].*/s, '');
}

import findMyWay from 'find-my-way';
import { eventStreamRoute } from '../api/event-stream.ts';
import { noRouteError, patternOf, ROUTER_OPTIONS, withoutCacheBuster } from '../api/router.ts';
import { AgentError } from '../core/errors.ts';
import type { Route } from '../core/route.ts';

function refuseStream(): Promise<never> {
  const detail =
    'A stream does not go through the broker. Subscribe to the events topic, read the journal in pages, or use HTTPS.';
  return Promise.reject(new AgentError('unsupported', detail));
}

/** Finds the route for a request from the broker. */
export class Router {
  private readonly tree = findMyWay(ROUTER_OPTIONS);

  constructor(routes: Route[]) {
    for (const route of [{ ...eventStreamRoute, run: refuseStream }, ...routes]) {
      const isStream = route.produces === eventStreamRoute.produces;
      const served = isStream ? { ...route, run: refuseStream } : route;
      this.tree.on(route.method, patternOf(route.path), () => undefined, served);
    }
  }

  /** Throws 404 or 405 if there is none. */
  find(method: Route['method'], url: string): { route: Route; params: unknown; query: unknown } {
    const found = this.tree.find(method, url);
    if (!found) throw noRouteError(url, (other, path) => this.tree.find(other, path) !== null);
    const { params, searchParams } = found;
    return { route: found.store as Route, params, query: withoutCacheBuster(searchParams) };
  }
}

import findMyWay from 'find-my-way';
import { AgentError } from '../core/errors.ts';
import type { RouteDescription } from '../core/route.ts';

export const METHODS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'] as const;
// A route's own schema refuses a long parameter, and says why.
const MAX_PARAMETER_LENGTH = 64 * 1024;
const MAX_RECENT_READS = 64;
const MAX_RECENT_LENGTH = 300;
const NO_QUERY = Object.freeze({});

export type Placed = Pick<RouteDescription, 'method' | 'path' | 'role' | 'produces'>;

export interface Match<Served> {
  route: Served;
  params: unknown;
  query: unknown;
}

export class MethodNotAllowed extends AgentError {
  constructor(
    path: string,
    readonly allowed: string,
  ) {
    super('method_not_allowed', `${path} takes ${allowed}.`);
  }
}

/** A careless client might have put a token in the query. */
export function withoutQuery(url: string): string {
  return url.replace(/[?#].*/s, '');
}

/** Finds a request's route, by the same rules for every transport. Routes can be added at any time. */
export class Router<Served extends Placed> {
  private readonly known = new Set<Served>();
  /** A UI asks for the same few paths again and again. */
  private readonly recentReads = new Map<string, Match<Served>>();
  private readonly tree = findMyWay({
    maxParamLength: MAX_PARAMETER_LENGTH,
    ignoreTrailingSlash: true,
  });

  add(routes: Served[]): void {
    this.recentReads.clear();
    for (const route of routes.filter((one) => !this.known.has(one))) {
      const { method, path } = route;
      if (!(route.role as unknown)) throw new Error(`${method} ${path} declares no role`);
      this.tree.on(method, path.replace(/\{(\w+)\}/g, ':$1'), () => undefined, route);
      this.known.add(route);
    }
  }

  find(method: string, url: string): Match<Served> | undefined {
    if (method !== 'GET' || url.length > MAX_RECENT_LENGTH) return this.search(method, url);
    const { recentReads } = this;
    const recent = recentReads.get(url);
    if (recent) return recent;
    const match = this.search(method, url);
    if (!match || url !== withoutQuery(url)) return match;
    if (recentReads.size >= MAX_RECENT_READS) recentReads.clear();
    const shared = { route: match.route, params: Object.freeze(match.params), query: NO_QUERY };
    recentReads.set(url, shared);
    return shared;
  }

  /** For a request that `find` has no route for. */
  refusal(url: string): AgentError {
    const path = withoutQuery(url);
    const allowed = METHODS.filter((method) => this.find(method, path));
    return allowed.length > 0
      ? new MethodNotAllowed(path, allowed.join(', '))
      : new AgentError('not_found', `There is no route ${path}. See /v1/openapi.json.`);
  }

  private search(method: string, url: string): Match<Served> | undefined {
    const found = this.tree.find((method === 'HEAD' ? 'GET' : method) as 'GET', url);
    const route = found?.store as Served | undefined;
    // Only to say that it is there, a stream would have to begin.
    if (!found || !route || (method === 'HEAD' && route.produces)) return undefined;
    // jQuery and others add this to get past caches.
    delete found.searchParams._;
    return { route, params: found.params, query: found.searchParams };
  }
}

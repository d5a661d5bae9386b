import { AgentError } from './errors.ts';
import type { RequestContext, Route } from './route.ts';

/** Other features' state, read as a caller would read it. */
export class StateReader {
  constructor(private readonly allRoutes: () => Route[]) {}

  /** The paths of the GET routes that answer in JSON and need no parameter. */
  plainPaths(): string[] {
    return this.allRoutes()
      .filter(({ method, params, produces }) => method === 'GET' && !params && !produces)
      .map(({ path }) => path);
  }

  async read(path: string, context: RequestContext, params: object = {}): Promise<unknown> {
    const found = this.allRoutes().find((route) => route.method === 'GET' && route.path === path);
    if (!found) throw new AgentError('not_found', `There is no route ${path}.`);
    return (await found.run({ params, query: {}, body: undefined }, context)).body;
  }
}

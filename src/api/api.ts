import { join } from 'node:path';
import * as z from 'zod';
import type { EventHub } from '../core/events.ts';
import type { Logger } from '../core/log.ts';
import type { Platform } from '../core/platform.ts';
import { route, type Route } from '../core/route.ts';
import { answers, API_SOCKET_NAME } from '../core/sockets.ts';
import { AccessControl } from './access.ts';
import { buildApp } from './app.ts';
import { eventStreamRoute } from './event-stream.ts';
import { HttpListeners, ListenError } from './listeners.ts';
import { describeApi } from './openapi.ts';
import type { ApiSettings } from './settings.ts';
import { OpenStreams } from './streams.ts';
import { tokenRoutes } from './token-routes.ts';
import { TokenStore } from './tokens.ts';

interface ApiParts {
  routes: Route[];
  settings: ApiSettings;
  platform: Platform;
  hub: EventHub;
  log: Logger;
}

/** Serves the features' routes, and the API's own, on the unix socket and the HTTP port. */
export class Api {
  readonly socketPath: string;
  private readonly streams = new OpenStreams();
  private listeners: HttpListeners | undefined;

  constructor(private readonly parts: ApiParts) {
    this.socketPath = join(parts.platform.runtimeFolder, API_SOCKET_NAME);
  }

  async assertAlone(): Promise<void> {
    if (!(await answers(this.socketPath))) return;
    throw new ListenError(`Another board-agent is serving ${this.socketPath}.`);
  }

  /** Returns the URL of the HTTP listener. */
  async start(): Promise<string> {
    const { settings, platform, hub, log } = this.parts;
    const tokens = new TokenStore(platform.stateFolder, settings.access.tokens, log);
    await tokens.load();
    tokens.revoked.add((name) => {
      this.streams.end((caller) => caller.via === 'token' && caller.name === name);
    });
    const access = new AccessControl(settings, tokens);
    const routes = this.withDescription([...this.parts.routes, ...tokenRoutes(tokens)]);
    const corsOrigins = settings.http.cors_origins;
    const app = await buildApp({ routes, access, streams: this.streams, hub, corsOrigins, log });

    this.listeners = new HttpListeners((request, response) => {
      app.routing(request, response);
    }, log);
    await this.listeners.listenOnSocket(this.socketPath, (connection) => {
      access.trust(connection);
    });
    return this.listeners.listenOnPort(settings.http.listen);
  }

  async stop(): Promise<void> {
    this.streams.end();
    await this.listeners?.close();
  }

  private withDescription(routes: Route[]): Route[] {
    const all: Route[] = [
      route({
        method: 'GET',
        path: '/healthz',
        role: 'anyone',
        operationId: 'getHealth',
        summary: 'Answers while the agent is alive',
        response: z.object({ status: z.literal('ok') }),
        handle: () => ({ status: 'ok' as const }),
      }),
      route({
        method: 'GET',
        path: '/v1/openapi.json',
        role: 'viewer',
        operationId: 'getOpenApi',
        summary: 'This description',
        response: z.record(z.string(), z.unknown()),
        handle: () => describeApi([...all, eventStreamRoute], this.parts.hub.schemas),
      }),
      ...routes,
    ];
    return all;
  }
}

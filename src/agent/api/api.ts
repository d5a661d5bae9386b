import { join } from 'node:path';
import type { FastifyInstance } from 'fastify';
import type { BoardState, Endpoint } from '../core/board-state.ts';
import type { EventHub } from '../core/events.ts';
import type { Logger } from '../core/log.ts';
import type { Platform } from '../core/platform.ts';
import type { Route } from '../core/route.ts';
import { isListening, API_SOCKET_NAME } from '../core/sockets.ts';
import { accessRoute } from './access-route.ts';
import { AccessControl } from './access.ts';
import { isLoopback } from './addresses.ts';
import { createApp } from './app.ts';
import type { Audit } from './audit/audit.ts';
import { auditRoute } from './audit/routes.ts';
import { consoleFiles } from './console-files.ts';
import { withHealthAndOpenApi } from './description-routes.ts';
import { dispatchedRoutes } from './dispatched-routes.ts';
import { Dispatcher } from './dispatcher.ts';
import { eventStream, eventStreamRoute } from './event-stream.ts';
import { HttpListeners, ListenError } from './listeners.ts';
import { originsOf } from './origins.ts';
import { type Grant, rankOf } from './sessions/grant.ts';
import { sessionRoutes } from './sessions/routes.ts';
import { SessionStore } from './sessions/sessions.ts';
import type { ApiSettings } from './settings.ts';
import { OpenStreams } from './streams.ts';
import { tokenRoutes } from './token-routes.ts';
import { hashSecret, TokenStore } from './tokens.ts';

interface ApiParts {
  settings: ApiSettings & { fleet?: { callers: object } };
  platform: Platform;
  hub: EventHub;
  board: BoardState;
  audit: Audit;
  isClockSynchronized: () => Promise<boolean>;
  log: Logger;
}

function admissionRulesOf({ access, https, fleet }: ApiParts['settings']): string {
  const { client_ca_file, clients, denied_names, denied_serials } = https;
  const rules = [access.loopback_role, client_ca_file, clients, denied_names, denied_serials];
  return hashSecret(JSON.stringify(fleet ? [...rules, fleet.callers] : rules));
}

/** Serves the features' routes, and the API's own, on the unix socket and the ports. */
export class Api {
  readonly socketPath: string;
  /** After `start`: the features' routes, with those for access, tokens, sessions and the audit. */
  routes: Route[] = [];
  /** Those, with /healthz and the description of them all. */
  served: Route[] = [];
  readonly dispatcher: Dispatcher;
  private readonly tokens: TokenStore;
  private readonly sessions: SessionStore;
  private readonly endpoints: Endpoint[] = [];
  private readonly access: AccessControl;
  private readonly streams: OpenStreams;
  private readonly app: FastifyInstance;
  private readonly listeners: HttpListeners;
  private https: { port: number; fingerprintSha256: string } | null = null;

  constructor(private readonly parts: ApiParts) {
    const { settings, platform, audit, log } = parts;
    this.socketPath = join(platform.runtimeFolder, API_SOCKET_NAME);
    this.dispatcher = new Dispatcher(audit, log);
    this.tokens = new TokenStore(platform, settings.access.tokens, log);
    this.sessions = new SessionStore(platform, log);
    const { tokens, sessions } = this;
    this.access = new AccessControl(settings, tokens, sessions);
    this.streams = new OpenStreams(() => {
      tokens.checkExpiry();
      sessions.checkExpiry();
      const now = Date.now();
      this.streams.end((one) => one.via === 'certificate' && now > Date.parse(one.expiresAt ?? ''));
    });
    const { access, dispatcher } = this;
    this.app = createApp({ access, dispatcher, corsOrigins: settings.http.cors_origins });
    this.listeners = new HttpListeners(this.app.routing.bind(this.app), log);
  }

  async assertNoOtherAgent(): Promise<void> {
    if (!(await isListening(this.socketPath))) return;
    throw new ListenError(`Another board-agent is serving ${this.socketPath}.`);
  }

  /** Listens on the socket and the HTTP port, and returns the URL. */
  async start(featureRoutes: Route[]): Promise<string> {
    const { tokens, sessions, access, streams, listeners } = this;
    const { settings, board } = this.parts;
    tokens.ended.add((name) => {
      streams.end((caller) => caller.via === 'token' && caller.name === name);
      sessions.tokenEnded(name);
    });
    sessions.ended.add((id) => streams.end((caller) => caller.id === id));
    await tokens.start();
    await sessions.start((grant) => this.isStillValid(grant));
    board.trialChanged.add((trial) => sessions.links.followChange(trial));
    board.clockChanged.add(() => tokens.checkExpiry());
    await this.addRoutes(featureRoutes);
    await listeners.listenOnSocket(this.socketPath, (connection) => access.trust(connection));
    return listeners.listenOnPort({
      scheme: 'http',
      address: settings.http.listen,
      onListening: (bound) =>
        this.addEndpoint({ ...bound, scheme: 'http', fingerprintSha256: null }),
    });
  }

  private async addRoutes(featureRoutes: Route[]): Promise<void> {
    const { app, tokens, sessions, dispatcher, streams } = this;
    const { settings, platform, hub, audit, log } = this.parts;
    const consoleOrigins = () =>
      settings.console.enabled
        ? originsOf(this.endpoints, Object.values(platform.interfaceAddresses()).flat())
        : null;
    const admissionRules = admissionRulesOf(settings);
    this.routes = [
      ...featureRoutes,
      accessRoute(() => this.https),
      ...tokenRoutes(tokens),
      ...sessionRoutes({ sessions, tokens, consoleOrigins, admissionRules }),
      auditRoute(audit, () => [...this.served, eventStreamRoute].map((one) => one.operationId)),
    ];
    this.served = withHealthAndOpenApi(this.routes, hub.schemas);
    app.register(dispatchedRoutes, { routes: this.served, dispatcher, streams, log });
    app.register(eventStream, { hub, streams });
    if (settings.console.enabled) app.register(consoleFiles, { folder: platform.consoleFolder });
    await app.ready();
  }

  /** Null when HTTPS is off, or could not be started. */
  startHttps(): Promise<string | null> {
    return this.listenOnHttps().catch((error: unknown) => {
      this.parts.log.error({ err: error }, 'HTTPS is off');
      return null;
    });
  }

  async stop(): Promise<void> {
    this.streams.end();
    await this.listeners.close();
    this.dispatcher.recordUnfinished();
    await Promise.all([this.tokens.stop(), this.sessions.stop()]);
  }

  /** Whether a stored session would still be let in under the present settings. */
  private isStillValid({ token, role, admittedUnder }: Grant): boolean {
    const { settings } = this.parts;
    if (!settings.console.enabled) return false;
    if (admittedUnder !== undefined) return admittedUnder === admissionRulesOf(settings);
    if (token === null) return true;
    const current = this.tokens.findValid(token.name);
    return current?.sha256 === token.sha256 && rankOf(current.role) >= rankOf(role);
  }

  private async listenOnHttps(): Promise<string | null> {
    const settings = this.parts.settings.https;
    if (!settings.listen) return null;
    const { prepareHttps } = await import('./tls/https.ts');
    const { makeServer, fingerprintSha256, certificates } = await prepareHttps(
      settings,
      this.parts,
    );
    this.access.certificates = certificates;
    return this.listeners.listenOnPort({
      scheme: 'https',
      address: settings.listen,
      makeServer,
      onListening: (bound) => {
        this.https = { port: bound.port, fingerprintSha256 };
        this.parts.log.info(this.https, 'HTTPS is listening');
        this.addEndpoint({ ...bound, scheme: 'https', fingerprintSha256 });
      },
    });
  }

  private addEndpoint(endpoint: Endpoint): void {
    this.endpoints.push(endpoint);
    if (isLoopback(endpoint.host)) return;
    this.parts.board.endpoints.push(endpoint);
    this.parts.board.endpointAdded.emit(endpoint);
  }
}

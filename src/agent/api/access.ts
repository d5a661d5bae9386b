import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import type { Actor } from '../core/audit.ts';
import { AgentError, TryLater } from '../core/errors.ts';
import type { Caller, RouteDescription } from '../core/route.ts';
import { FailedAttempts } from './attempts.ts';
import { CredentialError } from './credential-error.ts';
import { OWN_SESSION_PATH } from './sessions/grant.ts';
import type { SessionStore } from './sessions/sessions.ts';
import { isLoopback, plainAddress } from './addresses.ts';
import type { ApiSettings } from './settings.ts';
import type { ClientCertificates } from './tls/client-certificates.ts';
import { hashSecret, type TokenStore } from './tokens.ts';

const HOW_TO_SIGN_IN = 'Send a token in the header "Authorization: Bearer <token>".';

type Identity = Omit<Caller, 'from'>;

type RequestedRoute = Pick<RouteDescription, 'path' | 'forClockRepair'>;

/** A caller, or why there is none and what the audit is to say of the request's sender. */
type Identification = { caller: Caller } | { caller?: undefined; error: unknown; actor: Actor };

/** Who is calling. */
export class AccessControl {
  /** Set once HTTPS is up with a client CA. */
  certificates: ClientCertificates | undefined;
  private readonly localConnections = new WeakSet<Socket>();
  private readonly failures = new FailedAttempts();

  constructor(
    private readonly settings: ApiSettings,
    private readonly tokens: TokenStore,
    private readonly sessions: SessionStore,
  ) {}

  /** For connections to the unix socket, whose file mode has already done the checking. */
  trust(connection: Socket): void {
    this.localConnections.add(connection);
  }

  async identify(request: IncomingMessage, route?: RequestedRoute): Promise<Identification> {
    const from = plainAddress(request.socket.remoteAddress);
    const { authorization } = request.headers;
    const opensSession = request.method === 'POST' && route?.path === OWN_SESSION_PATH;
    this.tokens.checkExpiry();
    try {
      const { via, id, name, role, expiresAt } =
        authorization === undefined
          ? await this.identifyConnection(request, route?.forClockRepair ?? false)
          : this.identifySecret(hashSecret(bearerTokenOf(authorization)), opensSession);
      return { caller: { via, id, name, role, expiresAt, from } };
    } catch (error) {
      if (!(error instanceof CredentialError)) {
        return { error, actor: { who: null, via: null, role: null, from } };
      }
      const actor = { who: error.holder, via: error.via, role: null, from };
      const seconds = this.failures.add(from ?? 'the socket');
      if (seconds === 0) return { error, actor };
      const detail = `Too many failed attempts from your address; wait ${seconds} s. ${error.message}`;
      return { error: new TryLater(seconds, detail), actor };
    }
  }

  private async identifyConnection(
    { socket, headers }: IncomingMessage,
    forClockRepair: boolean,
  ): Promise<Identity> {
    if (this.localConnections.has(socket)) {
      return { via: 'socket', name: 'socket', role: 'admin', expiresAt: null };
    }
    const scheme = 'encrypted' in socket ? 'https' : 'http';
    const holder = await this.certificates?.identify(socket, forClockRepair);
    if (holder) {
      // A browser shows its certificate for any page that asks.
      const reason = this.whyPageIsRefused(headers, scheme);
      if (reason === null) return holder;
      const detail = `The client certificate does not apply: ${reason}.`;
      throw new CredentialError('certificate', holder.name, detail);
    }
    const role = this.settings.access.loopback_role;
    if (role === 'none' || !isLoopback(socket.remoteAddress ?? '')) {
      throw new AgentError('unauthenticated', HOW_TO_SIGN_IN);
    }
    const reason = whyLoopbackIsRefused(headers) ?? this.whyPageIsRefused(headers, scheme);
    if (reason !== null) {
      const detail = `loopback_role does not apply: ${reason}. ${HOW_TO_SIGN_IN}`;
      throw new AgentError('unauthenticated', detail);
    }
    return { via: 'loopback', name: 'loopback', role, expiresAt: null };
  }

  private identifySecret(sha256: string, opensSession: boolean): Identity {
    const token = this.tokens.identify(sha256);
    if (!token) return this.identifySession(sha256, opensSession);
    const { name, role, expiresAt } = token;
    if (token.expired) throw new CredentialError('token', name, 'The token has expired.');
    return { via: 'token', name, role, expiresAt };
  }

  /** A login link's code is good for opening a session, and for nothing else. */
  private identifySession(sha256: string, opensSession: boolean): Identity {
    const session = this.sessions.identify(sha256);
    if (session) {
      const { id, name, role, expiresAt } = session;
      return { via: 'session', id, name, role, expiresAt };
    }
    if (!opensSession)
      throw new CredentialError('token', null, 'The token is unknown or was revoked.');
    const grant = this.sessions.links.find(sha256)?.grant;
    if (!grant) {
      const detail = 'The login link has been used, has expired, or is for another board.';
      throw new CredentialError('link', null, detail);
    }
    return { via: 'link', id: sha256, name: grant.name, role: grant.role, expiresAt: null };
  }

  private whyPageIsRefused(headers: IncomingHttpHeaders, scheme: string): string | null {
    const { host = '', origin } = headers;
    if (origin === undefined) {
      // Images, scripts and links send no Origin.
      const site = headers['sec-fetch-site'] ?? 'none';
      return site === 'none' || site === 'same-origin' ? null : 'another site made the request';
    }
    const known =
      origin === `${scheme}://${host}` || this.settings.http.cors_origins.includes(origin);
    return known ? null : "the page's origin is not in http.cors_origins";
  }
}

function bearerTokenOf(authorization: string): string {
  const token = /^bearer\s+(\S+)\s*$/i.exec(authorization)?.[1];
  if (token === undefined) throw new CredentialError('token', null, HOW_TO_SIGN_IN);
  return token;
}

/** Any page in the kiosk's browser can reach loopback, and so can whoever is behind a proxy. */
function whyLoopbackIsRefused(headers: IncomingHttpHeaders): string | null {
  const hostname = (headers.host ?? '').toLowerCase().replace(/:\d+$/, '');
  // A foreign name here is DNS rebinding.
  if (hostname !== 'localhost' && !isLoopback(hostname.replace(/^\[(.*)\]$/, '$1'))) {
    return 'the Host header is not localhost or a loopback address';
  }
  const proxied = headers.forwarded ?? headers['x-forwarded-for'] ?? headers['x-real-ip'];
  return proxied ? 'the request came through a proxy' : null;
}

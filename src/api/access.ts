import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { AgentError } from '../core/errors.ts';
import { type Caller, type Role, roles } from '../core/route.ts';
import { type ApiSettings, isLoopback } from './settings.ts';
import type { TokenStore } from './tokens.ts';

const HOW_TO_SIGN_IN = 'Send a token in the header "Authorization: Bearer <token>".';

/** Who is calling, and whether they may. */
export class AccessControl {
  private readonly localConnections = new WeakSet<Socket>();

  constructor(
    private readonly settings: ApiSettings,
    private readonly tokens: TokenStore,
  ) {}

  /** For connections to the unix socket, whose file mode has already done the checking. */
  trust(connection: Socket): void {
    this.localConnections.add(connection);
  }

  identify({ socket, headers }: IncomingMessage): Caller {
    if (headers.authorization !== undefined) return this.identifyToken(headers.authorization);
    if (this.localConnections.has(socket)) return { via: 'socket', name: 'socket', role: 'admin' };
    const role = this.settings.access.loopback_role;
    if (role === 'none' || !isLoopback(socket.remoteAddress ?? '')) {
      throw new AgentError('unauthenticated', HOW_TO_SIGN_IN);
    }
    const objection = this.objectionToLoopback(headers);
    if (objection !== null) {
      const detail = `loopback_role does not apply: ${objection}. ${HOW_TO_SIGN_IN}`;
      throw new AgentError('unauthenticated', detail);
    }
    return { via: 'loopback', name: 'loopback', role };
  }

  private identifyToken(authorization: string): Caller {
    const secret = /^bearer\s+(\S+)\s*$/i.exec(authorization)?.[1];
    if (secret === undefined) throw new AgentError('unauthenticated', HOW_TO_SIGN_IN);
    const token = this.tokens.identify(secret);
    if (!token) throw new AgentError('unauthenticated', 'The token is unknown or was revoked.');
    return { via: 'token', name: token.name, role: token.role };
  }

  /** Any page in the kiosk's browser can reach loopback, and so can whoever is behind a proxy. */
  private objectionToLoopback(headers: IncomingHttpHeaders): string | null {
    const { host = '', origin } = headers;
    const hostname = host.toLowerCase().replace(/:\d+$/, '');
    // A foreign name here is DNS rebinding.
    if (hostname !== 'localhost' && !isLoopback(hostname.replace(/^\[(.*)\]$/, '$1'))) {
      return 'the Host header is not localhost or a loopback address';
    }
    if (headers.forwarded ?? headers['x-forwarded-for'] ?? headers['x-real-ip']) {
      return 'the request came through a proxy';
    }
    if (origin === undefined) {
      // Images, scripts and links send no Origin.
      const site = headers['sec-fetch-site'] ?? 'none';
      return site === 'none' || site === 'same-origin' ? null : 'another site made the request';
    }
    const known = origin === `http://${host}` || this.settings.http.cors_origins.includes(origin);
    return known ? null : "the page's origin is not in http.cors_origins";
  }
}

export function assertRole(caller: Caller, needed: Role): void {
  if (roles.indexOf(caller.role) >= roles.indexOf(needed)) return;
  throw new AgentError('forbidden', `This needs the ${needed} role; you have ${caller.role}.`);
}

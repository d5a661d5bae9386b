import * as z from 'zod';
import { AgentError, invalidRequest } from '../../core/errors.ts';
import { type Caller, roles, route, type Route } from '../../core/route.ts';
import { choice, listOf } from '../../core/validation.ts';
import { tokenName } from '../settings.ts';
import { issuedSecret, type TokenStore } from '../tokens.ts';
import { type Grant, OWN_SESSION_PATH, rankOf } from './grant.ts';
import { sessionSchema, type SessionStore } from './sessions.ts';

interface Parts {
  sessions: SessionStore;
  tokens: TokenStore;
  /** A hash of the settings that admit callers without a token. */
  admissionRules: string;
  /** Where the console is served, the likeliest first; null if it is switched off. */
  consoleOrigins: () => string[] | null;
}

const linkRequest = z.strictObject({
  name: tokenName.optional().describe("For the audit. Only an admin can give another's name."),
  role: choice(roles).optional().describe("The caller's own by default, and at most"),
  expiresInSeconds: z.int().min(1).max(3600).default(300),
  forNetworkChange: z
    .boolean()
    .default(false)
    .describe('If a network change begins in that time, the link lasts as long as its trial'),
});

function grantFor(
  caller: Caller,
  { name = caller.name, role = caller.role }: z.output<typeof linkRequest>,
  { sessions, tokens, admissionRules }: Parts,
): Grant {
  if (rankOf(role) > rankOf(caller.role)) {
    const cause = `cannot be above your own, which is ${caller.role}`;
    throw new AgentError('forbidden', `role: ${cause}`, { role: cause });
  }
  if (name !== caller.name && caller.role !== 'admin') {
    const cause = 'can be chosen only by an admin';
    throw new AgentError('forbidden', `name: ${cause}`, { name: cause });
  }
  const origin =
    caller.via === 'session'
      ? sessions.originOf(caller.id ?? '')
      : {
          token: caller.via === 'token' ? tokens.findValid(caller.name) : null,
          ancestors: [],
          admittedUnder: ['certificate', 'loopback', 'fleet'].includes(caller.via)
            ? admissionRules
            : undefined,
        };
  return { name, role, maker: { name: caller.name, role: caller.role }, ...origin };
}

function linkRoute(parts: Parts): Route {
  return route({
    method: 'POST',
    path: '/v1/login-links',
    // Not for viewers, who could otherwise push old records out of the audit.
    role: 'operator',
    operationId: 'createLoginLink',
    tag: 'sessions',
    summary: 'Make a link that signs one browser in to the console',
    body: linkRequest,
    status: 201,
    response: z
      .object({
        code: issuedSecret.describe('The bearer token for one POST /v1/session'),
        name: z.string(),
        role: z.enum(roles),
        expiresInSeconds: z.int(),
        urls: z.array(issuedSecret).describe("The link at each of the board's addresses"),
      })
      .meta({ id: 'LoginLink' }),
    handle({ body }, { caller }) {
      if (!caller) throw new AgentError('unauthenticated', 'Nobody is calling.');
      const origins = parts.consoleOrigins();
      if (!origins) {
        throw new AgentError('unsupported', 'The console is off. Set console.enabled = true.');
      }
      const grant = grantFor(caller, body, parts);
      const atMostSeconds = caller.expiresAt
        ? Math.max(0, (Date.parse(caller.expiresAt) - Date.now()) / 1000)
        : Infinity;
      const seconds = Math.min(body.expiresInSeconds, Math.ceil(atMostSeconds));
      const lifetime = { seconds, atMostSeconds, followsChange: body.forNetworkChange };
      const code = parts.sessions.links.create(grant, lifetime);
      const urls = origins.map((origin) => `${origin}/#login=${code}`);
      return { code, name: grant.name, role: grant.role, expiresInSeconds: seconds, urls };
    },
  });
}

export function sessionRoutes(parts: Parts): Route[] {
  const { sessions } = parts;
  return [
    linkRoute(parts),
    route({
      method: 'POST',
      path: OWN_SESSION_PATH,
      role: 'viewer',
      operationId: 'openSession',
      tag: 'sessions',
      summary: "Exchange a login link's code, sent as the bearer token, for a session's token",
      status: 201,
      response: sessionSchema.extend({ token: issuedSecret }),
      handle(_, { caller }) {
        if (caller?.via !== 'link') {
          throw invalidRequest({ authorization: 'must have the code of a login link' });
        }
        const link = sessions.links.find(caller.id ?? '');
        if (!link) throw new AgentError('unauthenticated', 'The login link has just been used.');
        return sessions.open(link, caller.from);
      },
    }),
    route({
      method: 'DELETE',
      path: OWN_SESSION_PATH,
      role: 'viewer',
      operationId: 'closeSession',
      tag: 'sessions',
      summary: "Sign out: end the caller's own session",
      status: 204,
      response: z.void(),
      handle(_, { caller }) {
        if (caller?.via === 'session') return sessions.end(caller.id ?? '', 'sign-out');
        throw new AgentError('not_found', 'This request did not come from a session.');
      },
    }),
    route({
      method: 'GET',
      path: '/v1/sessions',
      role: 'admin',
      operationId: 'listSessions',
      summary: 'List the sessions that login links have opened',
      response: listOf(sessionSchema.extend({ current: z.boolean().describe("The caller's own") })),
      handle: (_, { caller }) => ({
        items: sessions.list().map((one) => ({ ...one, current: one.id === caller?.id })),
      }),
    }),
    route({
      method: 'DELETE',
      path: '/v1/sessions/{id}',
      role: 'admin',
      operationId: 'revokeSession',
      summary: 'End a session, its streams, and the links and sessions that came from it',
      params: z.object({ id: z.string().trim().toLowerCase().max(64) }),
      status: 204,
      response: z.void(),
      handle: ({ params }) => sessions.end(params.id, 'revoke'),
    }),
  ];
}

import * as z from 'zod';
import { roles, route, type Route } from '../core/route.ts';
import { choice, listOf } from '../core/validation.ts';
import { tokenName } from './settings.ts';
import { issuedSecret, tokenSchema, type TokenStore } from './tokens.ts';

const MAX_LIFETIME_SECONDS = 10 * 366 * 86_400;

export function tokenRoutes(tokens: TokenStore): Route[] {
  return [
    route({
      method: 'GET',
      path: '/v1/tokens',
      role: 'admin',
      operationId: 'listTokens',
      summary: 'List the tokens, without their secrets',
      response: listOf(tokenSchema),
      handle: () => ({ items: tokens.list() }),
    }),
    route({
      method: 'POST',
      path: '/v1/tokens',
      role: 'admin',
      operationId: 'createToken',
      summary: 'Create a token; its secret is shown only in this reply',
      body: z.strictObject({
        name: tokenName,
        role: choice(roles),
        expiresInSeconds: z
          .int()
          .min(1)
          .max(MAX_LIFETIME_SECONDS)
          .nullish()
          .describe('Without it, the token lasts until it is revoked'),
      }),
      status: 201,
      response: tokenSchema.extend({ token: issuedSecret }),
      handle: ({ body }, { callerLeft }) =>
        tokens.create(body.name, body.role, body.expiresInSeconds ?? null, callerLeft),
    }),
    route({
      method: 'DELETE',
      path: '/v1/tokens/{name}',
      role: 'admin',
      operationId: 'revokeToken',
      summary: 'Revoke a token and end its streams',
      params: z.object({ name: tokenName }),
      status: 204,
      response: z.void(),
      handle: ({ params }) => tokens.revoke(params.name),
    }),
  ];
}

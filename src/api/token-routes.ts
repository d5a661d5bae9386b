import * as z from 'zod';
import { roles, route, type Route } from '../core/route.ts';
import { choice, listOf } from '../core/validation.ts';
import { tokenName } from './settings.ts';
import { tokenSchema, type TokenStore } from './tokens.ts';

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
      body: z.strictObject({ name: tokenName, role: choice(roles) }),
      status: 201,
      response: tokenSchema.extend({ token: z.string() }),
      handle: ({ body }) => tokens.create(body.name, body.role),
    }),
    route({
      method: 'DELETE',
      path: '/v1/tokens/{name}',
      role: 'admin',
      operationId: 'revokeToken',
      summary: 'Revoke a token and end its event streams',
      params: z.object({ name: tokenName }),
      status: 204,
      response: z.void(),
      handle: ({ params }) => tokens.revoke(params.name),
    }),
  ];
}

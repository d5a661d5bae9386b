import * as z from 'zod';
import { AgentError } from '../core/errors.ts';
import { roles, route, type Route, authMethods } from '../core/route.ts';
import { timestamp } from '../core/validation.ts';

const httpsSchema = z.object({
  port: z.int(),
  fingerprintSha256: z.string().describe("Of the board's certificate in DER, as lower-case hex"),
});

export function accessRoute(https: () => z.output<typeof httpsSchema> | null): Route {
  return route({
    method: 'GET',
    path: '/v1/access',
    role: 'viewer',
    operationId: 'getAccess',
    summary: 'Who the caller is, and how the board is reached over HTTPS',
    forClockRepair: true,
    response: z
      .object({
        name: z.string(),
        role: z.enum(roles),
        via: z.enum(authMethods),
        expiresAt: timestamp.nullable().describe("When the caller's credential ends"),
        https: httpsSchema.nullable().describe('Null unless HTTPS is listening'),
      })
      .meta({ id: 'Access' }),
    handle(_, { caller }) {
      if (!caller) throw new AgentError('unauthenticated', 'Nobody is calling.');
      const { name, role, via, expiresAt } = caller;
      return { name, role, via, expiresAt, https: https() };
    },
  });
}

import * as z from 'zod';
import { AgentError } from '../../core/errors.ts';
import { type Role, roles } from '../../core/route.ts';

/** Where a login link is traded for a session. */
export const OWN_SESSION_PATH = '/v1/session';

/** What a login link hands on to its session. */
export const grantSchema = z.object({
  name: z.string(),
  role: z.enum(roles),
  maker: z.object({ name: z.string(), role: z.enum(roles) }),
  /** The token and the sessions that it goes back to. Revoking any of them ends it. */
  token: z.object({ name: z.string(), sha256: z.string() }).nullable(),
  ancestors: z.array(z.string()),
  /** For one that goes back to a certificate or to loopback_role: the settings that let that in. */
  admittedUnder: z.string().optional(),
});
export type Grant = z.output<typeof grantSchema>;

export function rankOf(role: Role): number {
  return roles.indexOf(role);
}

/** For a full list: the oldest of the lowest maker, never of a higher one. */
export function chooseToEvict<Entry extends { grant: Grant }>(
  entries: Entry[],
  { maker }: Grant,
): Entry {
  const rank = ({ grant }: Entry): number => rankOf(grant.maker.role);
  const [first] = entries.toSorted((a, b) => rank(a) - rank(b));
  if (first && rank(first) <= rankOf(maker.role)) return first;
  throw new AgentError(
    'limit_reached',
    `All ${entries.length} places are taken by admins. Ask one.`,
  );
}

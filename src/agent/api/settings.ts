import * as z from 'zod';
import { roles } from '../core/route.ts';
import { secret } from '../core/secrets.ts';
import { choice, parsed } from '../core/validation.ts';
import { isLoopback, parseListenAddress } from './addresses.ts';
import type { HttpsSettings } from './tls/settings.ts';

/** Browsers send an origin in one exact spelling, so that is what has to be stored. */
function parseOrigin(text: string): string {
  const url = URL.canParse(text) ? new URL(text) : null;
  if (!url?.host || text.includes('*') || !['', '/'].includes(url.pathname) || url.search) {
    throw new Error('must be one origin with no path or wildcard, such as "http://localhost:3000"');
  }
  return `${url.protocol}//${url.host}`;
}

export const httpSettings = z
  .strictObject({
    listen: parsed(parseListenAddress).prefault('127.0.0.1:8080'),
    allow_insecure_remote: z.boolean().default(false),
    cors_origins: z.array(parsed(parseOrigin)).default([]),
  })
  .refine((http) => http.allow_insecure_remote || isLoopback(http.listen.host), {
    path: ['listen'],
    error:
      'would send tokens in clear off loopback; set http.allow_insecure_remote = true to agree',
    when: ({ issues }) => issues.length === 0,
  });

export const tokenName = z
  .string()
  .trim()
  .regex(/^[a-zA-Z\d][\w.@-]{0,63}$/, 'must be 1 to 64 letters, digits and . _ @ - characters');

const provisionedToken = z.strictObject({
  name: tokenName,
  role: choice(roles),
  sha256: secret(
    z
      .string()
      .trim()
      .toLowerCase()
      .regex(/^[\da-f]{64}$/, "must be the token's SHA-256 as 64 hex digits, not the token itself"),
  ),
});
export type ProvisionedToken = z.output<typeof provisionedToken>;

export const accessSettings = z.strictObject({
  loopback_role: choice(['none', ...roles]).default('none'),
  tokens: z
    .array(provisionedToken)
    .refine(
      (tokens) => new Set(tokens.map(({ name }) => name.toLowerCase())).size === tokens.length,
      'has two tokens with the same name',
    )
    .default([]),
});

export const consoleSettings = z.strictObject({ enabled: z.boolean().default(true) });

export interface ApiSettings {
  console: z.output<typeof consoleSettings>;
  http: z.output<typeof httpSettings>;
  https: HttpsSettings;
  access: z.output<typeof accessSettings>;
}

import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import type { FastifyPluginCallback } from 'fastify';
import { errnoOf } from '../../common/errors.ts';
import { AgentError } from '../core/errors.ts';

const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "connect-src 'self'",
  'img-src data:',
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
].join('; ');

const files = [
  { path: '/', name: 'console.html', type: 'text/html' },
  { path: '/console/:hash/console.js', name: 'console.js', type: 'text/javascript' },
  { path: '/console/:hash/console.css', name: 'console.css', type: 'text/css' },
];

async function readCompressed(path: string): Promise<Buffer> {
  return readFile(path).catch((error: unknown) => {
    if (errnoOf(error) !== 'ENOENT') throw error;
    throw new AgentError('not_found', "The console's files are missing. Install the agent again.");
  });
}

export function takesGzip(acceptEncoding = ''): boolean {
  return /(^|,)\s*gzip\s*(,|$|;\s*q\s*=\s*(1|0\.\d*[1-9]))/i.test(acceptEncoding);
}

/** Each request reads its file, so the console holds no memory. The files hold no secret. */
export const consoleFiles: FastifyPluginCallback<{ folder: string }> = (app, { folder }, done) => {
  for (const { path, name, type } of files) {
    const options = { exposeHeadRoute: true, config: { route: { path, role: 'anyone' } } } as const;
    app.get<{ Params: { hash?: string } }>(path, options, async ({ headers, params }, reply) => {
      const compressed = await readCompressed(join(folder, `${name}.gz`));
      // As in scripts/build-console.js. A URL from another release must not keep this content.
      const hash = createHash('sha256').update(compressed).digest('hex').slice(0, 16);
      reply.headers({
        'cache-control': params.hash === hash ? 'max-age=31536000, immutable' : 'no-cache',
        etag: `W/"${hash}"`,
        vary: 'Accept-Encoding',
        'content-security-policy': POLICY,
        'x-frame-options': 'DENY',
        'referrer-policy': 'no-referrer',
      });
      if (headers['if-none-match']?.includes(`"${hash}"`)) return reply.code(304).send();
      reply.type(`${type}; charset=utf-8`);
      if (takesGzip(headers['accept-encoding'])) {
        return reply.header('content-encoding', 'gzip').send(compressed);
      }
      return reply.send(gunzipSync(compressed));
    });
  }
  done();
};

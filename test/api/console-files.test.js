import { buffer } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import t from 'tap';
import { problem } from '../support/client.js';
import { simulated } from '../support/simulated.js';

const { http } = await simulated(t);

async function get(path, headers = { 'accept-encoding': 'gzip, br' }) {
  const response = await http.open('GET', path, undefined, headers);
  return { status: response.statusCode, headers: response.headers, body: await buffer(response) };
}

const page = await get('/');
const html = gunzipSync(page.body).toString();
const paths = html.match(/\/console\/[^"]+/g);

await t.test('anyone gets the page, under a strict policy', async (t) => {
  t.has(page.headers, {
    'content-type': 'text/html; charset=utf-8',
    'content-encoding': 'gzip',
    'cache-control': 'no-cache',
    'x-frame-options': 'DENY',
    'referrer-policy': 'no-referrer',
  });
  const policy = page.headers['content-security-policy'];
  t.match(policy, /^default-src 'none'; script-src 'self'; .*frame-ancestors 'none'/);
  t.notMatch(policy, /unsafe|\*|https?:/);
  t.has(await get('/', { 'if-none-match': page.headers.etag }), { status: 304 });
  t.has(await get('/', { 'if-none-match': '"older"' }), { status: 200 });
});

await t.test('its files are small, and kept for good under their own hash only', async (t) => {
  const files = await Promise.all(paths.map((path) => get(path)));
  const kept = { status: 200, headers: { 'cache-control': 'max-age=31536000, immutable' } };
  t.has(files, [kept, kept]);
  const bytes = [page, ...files].reduce((sum, { body }) => sum + body.length, 0);
  t.ok(bytes <= 100_000, `the console is ${bytes} bytes gzipped`);
  t.has((await get('/console/0123/console.js')).headers, { 'cache-control': 'no-cache' });
  t.match(await http.get('/console/0123/simulator.cjs'), problem(401, 'unauthenticated'));
});

await t.test('a client without gzip gets plain text', async (t) => {
  for (const headers of [{}, { 'accept-encoding': 'gzip;q=0, identity' }]) {
    const plain = await get('/', headers);
    t.strictSame([plain.headers['content-encoding'], `${plain.body}`], [undefined, html]);
  }
});

import t from 'tap';
import { problem } from '../support/client.js';
import { simulated } from '../support/simulated.js';

const { api, http, board } = await simulated(t);
const { token } = (await api.post('/v1/tokens', { name: 'panel', role: 'viewer' })).body;
const viewer = http.with({ token });

async function withAndWithoutOrigin(client, path) {
  const replies = [await client.get(path), await client.get(path, { origin: 'http://a.test' })];
  for (const { headers } of replies) delete headers.date;
  return replies;
}

await t.test('a read has the common headers, and an unlisted Origin changes nothing', async (t) => {
  board.systemd.units.get('kiosk.service').description = 'Café ☕';
  const cases = [
    [200, http, '/healthz'],
    [200, viewer, '/v1/access'],
    [200, viewer, '/v1/units/kiosk/'],
    [200, viewer, '/v1/units?pattern=kiosk*'],
    [200, viewer, '/v1/openapi.json'],
    [400, viewer, '/v1/units?colour=red'],
    [401, http, '/v1/units/kiosk'],
    [401, http.with({ token: 'wrong' }), '/v1/units/kiosk'],
    [403, viewer, '/v1/tokens'],
    [404, viewer, '/v1/units/nothing'],
  ];
  for (const [status, client, path] of cases) {
    const [plain, withOrigin] = await withAndWithoutOrigin(client, path);
    t.strictSame([status, plain], [withOrigin.status, withOrigin], `${status} for ${path}`);
    t.has(plain.headers, {
      'cache-control': 'no-store',
      'x-content-type-options': 'nosniff',
      'content-type': `application/${status === 200 ? '' : 'problem+'}json; charset=utf-8`,
      'www-authenticate': status === 401 ? 'Bearer' : undefined,
    });
  }
});

await t.test('a path that is read again is checked again, with its own query', async (t) => {
  const cases = [
    [200, viewer, '/v1/units/kiosk'],
    [401, http, '/v1/units/kiosk'],
    [400, viewer, '/v1/units/kiosk?colour=red'],
    [400, viewer, '/v1/units/kiosk*'],
    [404, viewer, '/v1/units/nothing'],
  ];
  for (const [status, client, path] of [...cases, ...cases]) {
    t.has(await client.get(path), { status }, `${status} for ${path}`);
  }
  for (const path of ['/v1/units', '/v1/units?pattern=kiosk.*', '/v1/units']) {
    const { items } = await viewer.read(path);
    t.equal(items.length === 1, path.includes('?'), path);
  }
});

await t.test('a refused read is recorded once', async (t) => {
  await viewer.get('/v1/sessions');
  t.has(
    (await api.audit()).filter(({ what }) => what === 'GET /v1/sessions'),
    { length: 1, 0: { who: 'panel', operation: 'listSessions', outcome: 'refused', count: 1 } },
  );
});

await t.test("a GET's body is ignored, and the connection goes on", async (t) => {
  const client = viewer.keptAlive(t);
  t.has(await client.send('GET', '/v1/access', { name: 'x'.repeat(50_000) }), { status: 200 });
  t.has(await client.get('/v1/access'), { status: 200, body: { name: 'panel' } });
});

await t.test('HEAD has the headers of GET, and begins no stream', async (t) => {
  for (const path of ['/v1/access', '/']) {
    const [head, get] = [await viewer.open('HEAD', path), await viewer.open('GET', path)];
    for (const response of [head, get]) delete response.resume().headers.date;
    t.strictSame([head.statusCode, head.headers], [200, get.headers], path);
  }
  for (const path of ['/v1/events', '/v1/journal/follow']) {
    t.has((await api.open('HEAD', path)).resume(), { statusCode: 405, headers: { allow: 'GET' } });
  }
});

await t.test('a path without a route is refused before its body is looked at', async (t) => {
  const send = (client, path) => client.post(path, 'text', { 'content-type': 'text/plain' });
  t.match(await send(http, '/v1/nothing'), problem(401, 'unauthenticated'));
  t.match(await send(viewer, '/v1/nothing'), problem(404, 'not_found'));
  t.match(await send(viewer, '/v1/access'), problem(405, 'method_not_allowed'));
  t.has(
    (await api.audit()).filter(({ what }) => what === 'POST /v1/access'),
    { length: 1, 0: { who: 'panel', status: 405 } },
  );
});

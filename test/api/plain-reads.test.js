import t from 'tap';
import { Api } from '../../src/agent/api/api.ts';
import { IdleCollector } from '../../src/agent/core/idle-collector.ts';
import { simulated } from '../support/simulated.js';
import { eventually } from '../support/wait.js';

const { api, http, board, simulation } = await simulated(t);
const { token } = (await api.post('/v1/tokens', { name: 'panel', role: 'viewer' })).body;
const viewer = http.with({ token });

/** A request with an Origin goes through fastify. */
async function bothWays(client, path) {
  const replies = [await client.get(path), await client.get(path, { origin: 'http://a.test' })];
  for (const { headers } of replies) delete headers.date;
  return replies;
}

await t.test('a plain read gets the reply that fastify gives', async (t) => {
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
    const [plain, throughApp] = await bothWays(client, path);
    t.strictSame([status, plain], [throughApp.status, throughApp], `${status} for ${path}`);
  }
});

await t.test(
  'a path that is read again is checked again, and lends nothing to others',
  async (t) => {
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
  },
);

await t.test('a refused plain read is recorded once', async (t) => {
  await viewer.get('/v1/sessions');
  t.has(
    (await api.audit()).filter(({ what }) => what === 'GET /v1/sessions'),
    { length: 1, 0: { who: 'panel', operation: 'listSessions', outcome: 'refused', count: 1 } },
  );
});

await t.test("a GET's body is passed over, and the connection goes on", async (t) => {
  const client = viewer.keptAlive(t);
  t.has(await client.send('GET', '/v1/access', { name: 'x'.repeat(50_000) }), { status: 200 });
  t.has(await client.get('/v1/access'), { status: 200, body: { name: 'panel' } });
});

await t.test('a request puts the idle collection off', async (t) => {
  const noted = t.capture(IdleCollector.prototype, 'noteRequest');
  await viewer.get('/v1/access');
  t.equal(noted().length, 1);
});

await t.test('a plain read does not wait for fastify, and any other request does', async (t) => {
  await simulation.stopAgent();
  const { start } = Api.prototype;
  let release;
  const released = new Promise((resolve) => (release = resolve));
  t.teardown(() => (Api.prototype.start = start));
  Api.prototype.start = function () {
    this.loadApp = (
      (load) => () =>
        released.then(load)
    )(this.loadApp);
    return start.call(this);
  };
  const started = simulation.startAgent();
  const order = [];
  const read = (headers) => api.get('/v1/units/kiosk', headers).catch(() => null);
  await eventually('a plain read', async () => (await read())?.status === 200);
  const waiting = read({ origin: 'http://a.test' }).then(({ status }) => order.push(status));
  await read();
  order.push('released');
  release();
  await Promise.all([started, waiting]);
  t.strictSame(order, ['released', 200]);
});

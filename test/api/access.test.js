import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import t from 'tap';
import { createApp } from '../../src/agent/api/app.ts';
import { dispatchedRoutes } from '../../src/agent/api/dispatched-routes.ts';
import { problem } from '../support/client.js';
import { simulated } from '../support/simulated.js';
import { eventually } from '../support/wait.js';

const create = async (api, name, role) => (await api.post('/v1/tokens', { name, role })).body.token;

t.test('a route without a role stops the start', async (t) => {
  const routes = [{ method: 'GET', path: '/v1/open' }];
  const app = createApp({ corsOrigins: [] }).register(dispatchedRoutes, { routes });
  await t.rejects(app.ready(), /GET \/v1\/open declares no role/);
});

t.test('tokens', async (t) => {
  const sha256 = createHash('sha256').update('from-the-image').digest('hex').toUpperCase();
  const { api, http, board, system, logs } = await simulated(t, {
    access: { tokens: [{ name: 'image', role: 'Viewer', sha256 }] },
  });
  const file = join(board.platform.stateFolder, 'tokens.json');
  const token = await create(api, 'laptop', 'operator');
  const laptop = http.with({ token });

  await t.test('are looked up anew on a connection that stays open', async (t) => {
    const kept = http.keptAlive(t);
    const brief = await create(api, 'brief', 'viewer');
    const nameFor = async (secret) =>
      (await kept.with({ token: secret }).get('/v1/access')).body.name;
    const names = [await nameFor(token), await nameFor(brief), await nameFor(brief)];
    await api.delete('/v1/tokens/brief');
    t.strictSame([...names, await nameFor(brief)], ['laptop', 'brief', 'brief', undefined]);
  });

  await t.test('are stored hashed, shown once, and outlast a restart', async (t) => {
    await system.restartAgent();
    t.has(await laptop.get('/v1/time'), { status: 200 });
    t.has(await http.get('/v1/time', { authorization: 'bearer  from-the-image ' }), {
      status: 200,
    });
    const { items } = await api.read('/v1/tokens');
    t.has(items, [
      { name: 'image', provisioned: true },
      { name: 'laptop', role: 'operator' },
    ]);
    t.equal(statSync(file).mode & 0o777, 0o600);
    t.equal(JSON.parse(readFileSync(file)).version, 1);
    t.match(await http.get(`/v1/time?token=${token}`), problem(401, 'unauthenticated'));
    t.notMatch(`${JSON.stringify(items)}${readFileSync(file)}${logs}`, token);
  });

  await t.test('refuse what is wrong', async (t) => {
    t.match(await http.with({ token: `${token}x` }).get('/v1/time'), {
      ...problem(401, 'unauthenticated'),
      headers: { 'www-authenticate': 'Bearer' },
    });
    t.match(
      await api.post('/v1/tokens', { name: 'LAPTOP', role: 'admin' }),
      problem(409, 'already_exists'),
    );
    t.match(
      await api.post('/v1/tokens', { name: '../x', role: 'root' }),
      problem(400, 'invalid_request', {
        errors: { name: String, role: /viewer, operator, admin/ },
      }),
    );
    t.match(await api.delete('/v1/tokens/image'), problem(409, 'provisioned'));
    t.match(await api.delete('/v1/tokens/nobody'), problem(404, 'not_found'));
  });

  await t.test('made at the same moment are all kept, up to the limit', async (t) => {
    for (let batch = 0; batch < 4; batch++) {
      await Promise.all(
        Array.from({ length: 25 }, (_, index) => create(api, `t${batch}-${index}`, 'viewer')),
      );
    }
    t.equal(JSON.parse(readFileSync(file)).tokens.length, 100);
    t.match(
      await api.post('/v1/tokens', { name: 'more', role: 'viewer' }),
      problem(409, 'limit_reached'),
    );
  });

  await t.test('lose a followed journal and a request half sent, when revoked', async (t) => {
    await api.delete('/v1/tokens/t0-0');
    const token = await create(api, 'stolen', 'admin');
    const headers = { authorization: `Bearer ${token}`, 'content-type': 'application/json' };
    const held = request(`${http.options.url}/v1/tokens`, { method: 'POST', headers });
    held.write('{"name": "backdoor",');
    const journal = await http.with({ token }).open('GET', '/v1/journal/follow');
    t.equal(journal.on('error', () => {}).resume().statusCode, 200);
    await api.delete('/v1/tokens/stolen');
    await eventually('the journal to end', () => journal.destroyed);
    const [reply] = await once(held.end('"role": "admin"}'), 'response');
    t.equal(reply.resume().statusCode, 401);
  });

  await t.test('end, with their streams, when revoked', async (t) => {
    const events = await laptop.events(t);
    t.has(await api.delete('/v1/tokens/laptop'), { status: 204 });
    await eventually('the stream to end', () => events.ended);
    t.match(await laptop.get('/v1/time'), problem(401, 'unauthenticated'));
  });

  await t.test('in a damaged file are kept aside and open no door', async (t) => {
    writeFileSync(file, '{"version":1,"tok');
    await system.restartAgent();
    t.equal(readFileSync(`${file}.damaged`, 'utf8'), '{"version":1,"tok');
    t.match(await http.get('/v1/time'), problem(401, 'unauthenticated'));
    t.equal((await api.read('/v1/tokens')).items.length, 1);
  });
});

t.test('loopback_role serves the kiosk and no foreign page', async (t) => {
  const settings = {
    access: { loopback_role: 'operator' },
    http: { cors_origins: ['HTTP://Localhost:3000/'] },
  };
  const { http } = await simulated(t, settings);
  const status = async (headers) => (await http.get('/v1/time', headers)).status;
  const own = [
    {},
    { host: 'LOCALHOST:8080' },
    { host: '[::1]' },
    { origin: 'http://localhost:3000' },
    { origin: http.options.url },
  ];
  for (const headers of own) t.equal(await status(headers), 200, JSON.stringify(headers));
  const foreign = [
    { host: 'evil.example' },
    { host: '127.0.0.1.evil.example', origin: 'http://127.0.0.1.evil.example' },
    { origin: 'http://evil.example' },
    { origin: 'http://localhost:3001' },
    { origin: 'null' },
    { 'sec-fetch-site': 'cross-site' },
    { 'x-forwarded-for': '192.0.2.9' },
    { authorization: 'Bearer wrong' },
  ];
  for (const headers of foreign) t.equal(await status(headers), 401, JSON.stringify(headers));
  t.match(await http.get('/v1/tokens'), problem(403, 'forbidden'));
});

t.test('CORS admits the listed origins only', async (t) => {
  const origin = 'http://localhost:3000';
  const { api, http } = await simulated(t, { http: { cors_origins: [origin] } });
  const preflight = (from) =>
    http.with({ contract: null }).send('OPTIONS', '/v1/time', undefined, {
      origin: from,
      'access-control-request-method': 'PATCH',
    });
  const allowed = { 'access-control-allow-origin': origin };
  t.match(await preflight(origin), {
    status: 204,
    headers: {
      ...allowed,
      'access-control-allow-methods': /PATCH/,
      'access-control-allow-headers': /authorization/,
    },
  });
  t.notOk((await preflight('http://evil.example')).headers['access-control-allow-origin']);
  t.has(
    await http.get('/v1/time', { origin }),
    { status: 401, headers: allowed },
    'a page can read a refusal',
  );
  t.has((await api.events(t, '', { origin })).response.headers, allowed, 'and the event stream');
});

import { statSync } from 'node:fs';
import { Validator } from '@seriousme/openapi-schema-validator';
import t from 'tap';
import { problem } from '../support/client.js';
import { simulated } from '../support/simulated.js';

const { api, http, simulation } = await simulated(t);
const raw = (text, encoding) => Buffer.from(text, encoding);

await t.test('/healthz is open, and the socket is for its group', async (t) => {
  t.has(await http.get('/healthz'), { status: 200, body: { status: 'ok' } });
  t.equal((await http.open('HEAD', '/healthz')).resume().statusCode, 200);
  const preflight = await http.send('OPTIONS', '/v1/time', undefined, { origin: 'http://a.test' });
  t.has(preflight, { status: 204, headers: { 'access-control-allow-origin': undefined } });
  t.equal(statSync(api.options.socketPath).mode & 0o777, 0o660);
});

await t.test('the OpenAPI document is valid 3.1', async (t) => {
  const document = await api.read('/v1/openapi.json');
  const validator = new Validator();
  t.strictSame(await validator.validate(structuredClone(document)), { valid: true });
  t.equal(validator.version, '3.1');
  const ids = Object.values(document.paths)
    .flatMap(Object.values)
    .map(({ operationId }) => operationId);
  t.equal(new Set(ids).size, ids.length, 'operation ids are unique');
  const { schema } = document.paths['/v1/tokens'].post.requestBody.content['application/json'];
  t.has(schema, {
    required: ['name', 'role'],
    additionalProperties: false,
    properties: { role: { enum: ['viewer', 'operator', 'admin'] } },
  });
});

await t.test('a body works however it was saved', async (t) => {
  const json = '{\r\n  "prettyHostname": " Café "\r\n}\r\n';
  const bodies = [
    raw(`\uFEFF${json}`),
    raw(`\uFEFF${json}`, 'utf16le'),
    raw(`\uFEFF${json}`, 'utf16le').swap16(),
    raw(json, 'utf16le'),
  ];
  for (const body of bodies)
    t.has(await api.patch('/v1/system', body), { status: 200, body: { prettyHostname: 'Café' } });
  t.match(
    await api.patch('/v1/system', raw(json, 'latin1')),
    problem(400, 'invalid_request', { errors: { body: /line 2 is not valid UTF-8/ } }),
  );
  t.has(await api.post('/v1/units/kiosk/start', raw('')), { status: 200 }, 'an empty body is none');
});

await t.test('every refusal is a problem that names the cause', async (t) => {
  const invalid = (errors) => problem(400, 'invalid_request', { errors });
  t.match(await api.patch('/v1/time', raw('{"ntp": tru')), invalid({ body: /not valid JSON/ }));
  t.match(await api.patch('/v1/time', []), invalid({ body: 'must be an object, not a list' }));
  t.match(await api.patch('/v1/time', null), invalid({ body: 'must be an object, not null' }));
  t.match(
    await api.patch('/v1/time', { ntp: 'yes', timeZone: 'UTC' }),
    invalid({ ntp: 'must be true or false, not a string', timeZone: /did you mean "timezone"/ }),
  );
  t.match(
    await api.patch('/v1/time', { synchronized: true }),
    invalid({ synchronized: /cannot be set/ }),
  );
  t.match(
    await api.patch('/v1/time', raw('{"__proto__": {"ntp": false}}')),
    problem(400, 'invalid_request'),
  );
  t.match(
    await api.patch('/v1/time', raw(`${'['.repeat(30_000)}${']'.repeat(30_000)}`)),
    problem(400, 'invalid_request'),
  );
  t.match(
    await api.patch('/v1/time', { timezone: 'x'.repeat(70_000) }),
    problem(413, 'payload_too_large'),
  );
  t.match(
    await api.patch('/v1/time', raw('ntp=1'), { 'content-type': 'text/plain' }),
    problem(415, 'unsupported_media_type'),
  );
  t.match(await api.get('/v1/units/%E0%A4%A'), problem(400, 'invalid_request'));
  t.match(await api.get('/v1/nothing'), problem(404, 'not_found'));
  t.match(await api.send('PROPFIND', '/v1/time'), problem(405, 'method_not_allowed'));
  t.match(await api.get('/v1/power/reboot'), {
    ...problem(405, 'method_not_allowed'),
    headers: { allow: 'POST' },
  });
});

await t.test('a second agent refuses to start beside the first', async (t) => {
  await t.rejects(simulation.startAgent(), /Another board-agent is serving/);
  t.ok(await api.answers());
});

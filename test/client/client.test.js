import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { connect as dial } from 'node:net';
import { runInNewContext } from 'node:vm';
import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';
import t from 'tap';
import { generateClient, generatedFile } from '../../scripts/client-types.js';
import { projectRoot } from '../../scripts/project.js';
import {
  connect,
  ConnectionError,
  createClient,
  isProblem,
  nodeFetch,
  readFingerprint,
} from '../../src/client/node.ts';
import { simulated } from '../support/simulated.js';
import { eventually } from '../support/wait.js';

const { api, http, https, system } = await simulated(t, { https: { listen: '127.0.0.1:0' } });
const local = connect({ socketPath: api.options.socketPath });
const { url } = http.options;
const quick = { firstRetryMs: 5 };

/** A server that takes each request with the next of the handlers. */
async function scripted(t, ...handlers) {
  const requests = [];
  const server = createServer((request, response) =>
    handlers[requests.push(request) - 1](response),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close().closeAllConnections());
  return { requests, url: `http://127.0.0.1:${server.address().port}` };
}
const stream = (response) => response.writeHead(200, { 'content-type': 'text/event-stream' });
const refuse = (status, code, headers) => (response) =>
  response.writeHead(status, headers).end(JSON.stringify({ code, detail: 'No.' }));

await t.test('the types are fresh; if not, run "npm run generate"', async (t) => {
  const generated = await generateClient(await api.read('/v1/openapi.json'));
  t.equal(readFileSync(generatedFile, 'utf8'), generated);
});

await t.test('fields go to the path, the query and the body', async (t) => {
  const { token } = await local.createToken({ name: 'panel', role: 'admin' });
  const board = createClient({ url: `${url}/`, token });
  t.has((await board.listUnits({ pattern: 'ki*', manageable: true })).items, [
    { name: 'kiosk.service' },
  ]);
  t.has(await board.send('startUnit', { name: 'slow', waitSeconds: 0 }), { status: 202 });
  t.has(await board.configureInterface({ name: 'eth0', dryRun: true, dns: ['10.0.2.9'] }), {
    config: { dns: ['10.0.2.9'] },
  });
  t.has(await local.updateSystem({ prettyHostname: 'Café 🚉' }), { prettyHostname: 'Café 🚉' });
  t.match(await board.getMetrics(), /^# HELP/);

  const error = await board.updateTime({ timezone: 'Mars' }).catch((error) => error);
  t.strictSame([isProblem(error, 'invalid_request'), isProblem(error, 'timeout')], [true, false]);
  t.match(error, { status: 400, errors: { timezone: /not a known/ } });
  await t.rejects(board.getUnit({ name: '../tokens?' }), { code: 'invalid_request' });
  await t.rejects(board.removeDevice({ adapter: 'hci0', address: '..' }), {
    errors: { address: 'must be a name' },
  });
  t.equal(await board.revokeToken({ name: 'panel' }), null);
});

await t.test('a token goes only where it is safe', async (t) => {
  const exposed = { url: 'http://127.0.0.1.example', token: 'secret' };
  t.throws(() => createClient(exposed), /allowInsecureHttp/);
  t.doesNotThrow(() => createClient({ ...exposed, allowInsecureHttp: true }));
  t.throws(() => createClient({ url, token: 'two\nlines' }), /line break/);
  t.throws(() => connect({ url, fingerprint: 'a'.repeat(64) }), /https/);

  const secure = https.options.url;
  t.throws(() => connect({ url: secure, fingerprint: '' }), /64 hex digits/);
  const fingerprint = await readFingerprint(secure);
  t.equal(fingerprint, (await local.getAccess()).https.fingerprintSha256);
  t.strictSame(await connect({ url: secure, fingerprint }).getHealth(), { status: 'ok' });
  for (const trust of [{}, { fingerprint: 'a'.repeat(64) }]) {
    await t.rejects(connect({ url: secure, ...trust }).getHealth(), {
      name: 'CertificateError',
      fingerprint,
    });
  }
});

for (const [name, create] of Object.entries({ fetch: createClient, node: connect })) {
  await t.test(`failures, over ${name}`, async (t) => {
    const stop = new AbortController();
    const server = await scripted(
      t,
      (response) => response.end('<html>A router</html>'),
      (response) => response.writeHead(502).end('Bad gateway'),
      (response) => response.writeHead(307, { location: '/elsewhere' }).end(),
      (response) => response.write('{"cut', () => response.destroy()),
      (response) => response.write('{"stalled'),
      () => stop.abort(new Error('Enough')),
    );
    const board = create({ url: server.url });
    await t.rejects(board.getTime(), { code: 'unexpected_reply', status: 200 });
    await t.rejects(board.getTime(), { code: 'unexpected_reply', status: 502 });
    await t.rejects(board.getTime());
    t.equal(server.requests.length, 3, 'a redirect is not followed');
    await t.rejects(board.getTime(), ConnectionError);
    await t.rejects(board.getTime({}, { timeoutMs: 500 }), {
      name: 'ConnectionError',
      message: /silent/,
    });
    await t.rejects(board.getTime({}, { signal: stop.signal }), { message: 'Enough' });
  });

  await t.test(`a stream over ${name} resumes, backs off and notices a stall`, async (t) => {
    const event = Buffer.from('id: a-2\nevent: system.changed\ndata: {"hostname":"é"}\n\n');
    const cut = event.indexOf(0xa9);
    const server = await scripted(
      t,
      (response) => stream(response).end('retry: 2000\nid: a-1\n\n'),
      (response) =>
        stream(response).write(event.subarray(0, cut), () => response.write(event.subarray(cut))),
      (response) => stream(response).end('id: a-3\nevent: system.changed\ndata: {"torn'),
      refuse(503, 'service_unavailable'),
      refuse(429, 'too_many_requests', { 'retry-after': 1 }),
      refuse(401, 'unauthenticated'),
    );
    const [events, retries] = [[], []];
    const onRetry = ({ message }, pauseMs) => retries.push({ message, pauseMs });
    const read = async () => {
      for await (const one of create({ url: server.url }).events({
        ...quick,
        timeoutMs: 1000,
        onRetry,
      }))
        events.push(one);
    };
    await t.rejects(read(), { code: 'unauthenticated' });
    t.strictSame(events, [{ id: 'a-2', type: 'system.changed', data: { hostname: 'é' } }]);
    t.strictSame(
      server.requests.map(({ headers }) => headers['last-event-id']),
      [undefined, 'a-1', 'a-2', 'a-2', 'a-2', 'a-2'],
    );
    t.match(retries[1].message, /silent/);
    t.ok(retries.slice(1).every(({ pauseMs }, index) => pauseMs > retries[index].pauseMs));
    t.equal(retries[4].pauseMs, 1000);
  });
}

await t.test("the agent's stream: a gap, a restart and a revocation", async (t) => {
  const { token } = await local.createToken({ name: 'watcher', role: 'viewer' });
  let [socket, opened, mayReconnect] = [undefined, 0, Promise.resolve()];

  const send = nodeFetch({ dial: (target) => (socket = dial(target)) });
  const board = createClient({
    url,
    token,
    fetch: (...args) => mayReconnect.then(() => send(...args)),
  });
  const events = board.events({ ...quick, topics: ['time'], onOpen: () => opened++ });

  const first = events.next();
  await eventually('the stream', () => opened === 1);
  const observer = await api.events(t, '?topics=time');
  mayReconnect = local
    .updateTime({ timezone: 'Asia/Tokyo' })
    .then(() => observer.next('time.changed'));
  socket.destroy();
  t.has(
    (await first).value,
    { type: 'time.changed', data: { timezone: 'Asia/Tokyo' } },
    'sent in the gap',
  );
  await system.restartAgent();
  // One change may be told twice: for the request, and for timedated's signal.
  let next;
  do next = (await events.next()).value;
  while (next.type === 'time.changed');
  t.has(next, { type: 'resync' });
  await local.revokeToken({ name: 'watcher' });
  await t.rejects(events.next(), { status: 401 });

  const stop = new AbortController();
  const stopped = local.events({ signal: stop.signal, onOpen: () => stop.abort() });
  t.has(await stopped.next(), { done: true });
});

await t.test('it is small, and needs nothing of Node', async (t) => {
  const { outputFiles } = await build({
    absWorkingDir: projectRoot,
    entryPoints: ['src/client/index.ts'],
    platform: 'browser',
    globalName: 'client',
    bundle: true,
    minify: true,
    write: false,
  });
  const [{ text }] = outputFiles;
  t.comment(`${text.length} bytes, ${gzipSync(text).length} gzipped`);
  t.ok(text.length < 20_000);
  const web = {
    fetch,
    URL,
    URLSearchParams,
    TextDecoder,
    AbortController,
    setTimeout,
    clearTimeout,
  };
  const client = runInNewContext(`${text}; client`, web);
  t.equal((await client.createClient({ url }).getHealth()).status, 'ok');
});

// One slow or greedy party holds up nobody else.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { connect as connectTls } from 'node:tls';
import t from 'tap';
import { STALL_CHECK_MS } from '../../src/agent/api/connections.ts';
import { AgentError } from '../../src/agent/core/errors.ts';
import { laptop } from '../cli/support.js';
import { problem } from '../support/client.js';
import { scrape, unpackBundle } from '../support/diagnosis.js';
import { simulated } from '../support/simulated.js';
import { eventually } from '../support/wait.js';

// The agent's checks for stalled readers happen only when a test makes them.
const stallChecks = new Set();
const { setInterval } = globalThis;
globalThis.setInterval = (step, ms, ...rest) => {
  if (ms !== STALL_CHECK_MS || !/closeStalled/.test(step.name)) {
    return setInterval(step, ms, ...rest);
  }
  stallChecks.add(step);
  return setInterval(() => {}, ms);
};
function advance(seconds) {
  for (let ms = 0; ms < seconds * 1000; ms += STALL_CHECK_MS)
    stallChecks.forEach((check) => check());
}

const { api, http, https, board, system, logs } = await simulated(t, {
  https: { listen: '127.0.0.1:0' },
});
const port = Number(new URL(http.options.url).port);
const logged = (pattern) => logs.filter((line) => pattern.test(line)).length;

function requestWithoutReading(t, path) {
  const socket = connect(api.options.socketPath).on('error', () => {});
  t.teardown(() => socket.destroy());
  socket.write(`GET ${path} HTTP/1.1\r\nHost: x\r\n\r\n`);
  return once(socket, 'readable').then(() => socket);
}

await t.test('40 reads of the journal at once are served', async (t) => {
  const reads = ['journal', 'audit'].flatMap((what) =>
    Array.from({ length: 40 }, () => api.get(`/v1/${what}`)),
  );
  t.strictSame([...new Set((await Promise.all(reads)).map(({ status }) => status))], [200]);
});

await t.test('a change that waits its turn is dropped when its caller hangs up', async (t) => {
  let release;
  const { rename } = fs.promises;
  const held = new Promise((resolve) => (release = resolve));
  let isHeld = false;
  fs.promises.rename = async (from, to) => {
    if (to.endsWith('tokens.json')) await ((isHeld = true), held);
    return rename(from, to);
  };
  syncBuiltinESMExports();
  t.teardown(() => ((fs.promises.rename = rename), syncBuiltinESMExports()));
  const first = api.post('/v1/tokens', { name: 'first', role: 'viewer' });
  await eventually('its write', () => isHeld);

  const body = JSON.stringify({ name: 'second', role: 'viewer' });
  const head = `Host: x\r\nContent-Type: application/json\r\nContent-Length: ${body.length}`;
  connect(api.options.socketPath)
    .end(`POST /v1/tokens HTTP/1.1\r\n${head}\r\n\r\n${body}`)
    .resume();
  await eventually('its record', () => logged(/POST \/v1\/tokens failed.*stopped waiting/));
  release();
  await first;
  await api.post('/v1/tokens', { name: 'third', role: 'viewer' });
  t.strictSame(
    (await api.read('/v1/tokens')).items.map(({ name }) => name),
    ['first', 'third'],
  );
});

await t.test('boardctl does not call a part the whole when the journal fails', async (t) => {
  const { journalctl } = board.platform;
  t.teardown(() => (board.platform.journalctl = journalctl));
  board.platform.journalctl = () => {
    throw new AgentError('operation_failed', 'journalctl failed.');
  };
  const ctl = laptop(t, { socketPath: api.options.socketPath });
  t.match(await ctl('unit status kiosk'), { code: 12, stdout: /active/, stderr: /cannot be read/ });
});

await t.test('metrics and the bundle are served beside 128 streams', async (t) => {
  await Promise.all(Array.from({ length: 128 }, () => api.events(t)));
  t.match(await api.get('/v1/journal/follow'), problem(429, 'too_many_requests'));
  t.has((await scrape(api)).samples, { board_agent_bus_connected: 1 });
  t.ok((await unpackBundle(api))['manifest.json']);
});

await t.test('a reader that stalls is cut off', async (t) => {
  // More than the socket's buffers hold, even when compressed.
  const noise = () => [3, randomBytes(20_000).toString('base64').replace(/.{20}/g, '$& ')];
  system.log('kernel', Array.from({ length: 40 }, noise));

  await t.test('from the support bundle, which is then free for others', async (t) => {
    await requestWithoutReading(t, '/v1/support-bundle');
    t.match(await api.get('/v1/support-bundle'), problem(429, 'too_many_requests'));
    await eventually(
      'the cut',
      () => (advance(75), logged(/cut a connection off: it has stopped/)),
    );
    t.ok((await unpackBundle(api))['manifest.json']);
  });

  await t.test('from following the journal', async (t) => {
    const socket = await requestWithoutReading(t, '/v1/journal/follow?limit=0');
    await eventually('its journalctl', () => board.journal.readers === 1);
    advance(3600);
    t.equal(board.journal.readers, 1, 'a quiet stream has not stalled');
    system.log('app', Array.from({ length: 40 }, noise));
    await eventually('its journalctl to end', () => (advance(75), board.journal.readers === 0));
    socket.destroy();
  });

  await t.test('from a long page, after time enough for a slow link', async (t) => {
    for (const [seconds, isWhole] of [
      [120, true],
      [600, false],
    ]) {
      const response = await api.open('GET', '/v1/journal?limit=1000');
      advance(seconds);
      const reading = text(response).then(Boolean, () => false);
      t.equal(await reading, isWhole, `${seconds} s`);
    }
  });
});

await t.test('the 257th connection is told why it is refused, and the log too', async (t) => {
  const sockets = [];
  t.teardown(() => sockets.forEach((socket) => socket.destroy()));
  while (sockets.length < 256) {
    sockets.push(connect(port, '127.0.0.1'));
    await once(sockets.at(-1), 'connect');
  }
  for (let count = 0; count < 3; count++) {
    t.match(await http.get('/healthz'), {
      ...problem(429, 'too_many_requests', { detail: '256 connections are open already.' }),
      headers: { 'retry-after': '1' },
    });
  }
  t.equal(logged(/refused a connection: 256 .*http.listen.* from=127.0.0.1/), 1);
  t.has(await api.get('/healthz'), { status: 200 }, 'the socket has places of its own');
  sockets.pop().destroy();
  t.ok(await eventually('a place', () => http.answers()));
});

await t.test('what is no request gets a problem document', async (t) => {
  for (const client of [api, http, https]) {
    t.match(
      await client.get('/healthz', { cookie: 'x'.repeat(17_000) }),
      problem(431, 'headers_too_large', { detail: /16384 bytes/ }),
    );
    t.has(await client.get('/healthz', { cookie: 'x'.repeat(16_000) }), { status: 200 });
  }
  t.equal(logged(/refused a connection: The URL and the headers/), 3);
  const secure = { port: new URL(https.options.url).port, host: '127.0.0.1', ...https.options.tls };
  for (const socket of [connect(port, '127.0.0.1'), connectTls(secure)]) {
    socket.write('hello\r\n\r\n');
    t.match(await text(socket), /^HTTP\/1.1 400 [^]*problem\+json[^]*is not valid HTTP/);
  }
});

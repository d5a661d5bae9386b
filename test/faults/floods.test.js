// The release bundle, under memory limits that any of these would break if it were buffered.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import t from 'tap';
import { API_SOCKET_NAME } from '../../src/agent/core/sockets.ts';
import { BundledAgent } from '../support/bundled-agent.js';
import { Client, problem } from '../support/client.js';
import { freePort } from '../support/ports.js';
import { eventually } from '../support/wait.js';

const STORM = 10_000;
// The service's MemoryMax. The heap's limit does not count buffers.
const MAX_RESIDENT_KIB = 160 * 1024;
const port = await freePort();
const agent = new BundledAgent(`http.listen = "127.0.0.1:${port}"\nunits.manage = ["kiosk"]`);
const { board } = agent;
const socketPath = join(board.platform.runtimeFolder, API_SOCKET_NAME);
const local = new Client({ socketPath });

/** A connection that sends `text`, and keeps what comes back. */
function raw(place, text) {
  const socket = connect(place).on('error', () => {});
  const peer = { socket, heard: '', closed: new Promise((resolve) => socket.on('close', resolve)) };
  socket.setEncoding('latin1').on('data', (chunk) => (peer.heard += chunk));
  socket.write(text);
  return peer;
}

await t.test('a flooded agent', async (t) => {
  await agent.powerOn();
  const running = agent.launch({}, ['--max-old-space-size=40']);
  t.teardown(() => running.stop().then(() => agent.dispose()));
  await eventually('the agent', () => local.answers());
  const { token } = (await local.post('/v1/tokens', { name: 'tests', role: 'admin' })).body;
  const api = new Client({ url: `http://127.0.0.1:${port}`, token });
  const onPort = (text) => raw({ host: '127.0.0.1', port }, text);
  const head = (line, ...more) =>
    [`${line} HTTP/1.1`, 'Host: x', `Authorization: Bearer ${token}`, ...more, '', ''].join('\r\n');
  const json = 'Content-Type: application/json';

  // Begun first, since their deadline is half a minute away.
  const slow = {
    'sends nothing': onPort(''),
    'never ends its headers': onPort('GET /v1/time HTTP/1.1\r\n'),
    'never ends its body': onPort(`${head('PATCH /v1/time', json, 'Content-Length: 9999')}{`),
  };
  const drip = setInterval(() => {
    slow['never ends its headers'].socket.write('a: b\r\n');
    slow['never ends its body'].socket.write(' ');
  }, 1000);
  t.teardown(() => clearInterval(drip));

  await t.test(
    'passes a storm of signals to a reader, and drops those who never read',
    async (t) => {
      const deaf = Array.from({ length: 120 }, () =>
        raw({ path: socketPath }, head('GET /v1/events')),
      );
      await eventually('the streams', () => deaf.every(({ heard }) => heard.includes('retry:')));
      for (const { socket } of deaf) socket.pause();
      const reader = await api.events(t, '?topics=unit.changed');
      const kiosk = board.systemd.units.get('kiosk.service');
      for (let count = 1; count <= STORM; count++) {
        board.systemd.tell(kiosk, count % 2 ? 'inactive/dead' : 'active/running');
        if (count % 100 === 0) await setImmediate();
      }
      t.has(await api.get('/v1/time'), { status: 200 }, 'it answers meanwhile');
      await eventually('every event', () => reader.all.length === STORM || reader.ended);
      t.equal(reader.all.length, STORM);
      t.ok(
        reader.all.every(
          ({ data }, index) => (data.activeState === 'active') === (index % 2 === 1),
        ),
      );
      t.has(await api.read('/v1/units/kiosk'), { activeState: 'active' });
      for (const { socket } of deaf) socket.resume();
      await Promise.all(deaf.map(({ closed }) => closed));
      t.ok(deaf.every(({ heard }) => heard.split('\nevent: ').length < STORM));
    },
  );

  await t.test('refuses an endless body without taking it', async (t) => {
    for (const framing of ['Transfer-Encoding: chunked', `Content-Length: ${2 ** 32}`]) {
      const peer = onPort(head('PATCH /v1/time', json, framing));
      const chunk = `10000\r\n${' '.repeat(0x10000)}\r\n`;
      while (!peer.socket.destroyed && !peer.heard && peer.socket.bytesWritten < 2 ** 28) {
        await new Promise((resolve) =>
          peer.socket.write(chunk, () => setImmediate().then(resolve)),
        );
      }
      await peer.closed;
      t.match(peer.heard, /^HTTP\/1.1 413 |^$/, 'a reset may outrun the reply');
      t.ok(
        peer.socket.bytesWritten < 2 ** 25,
        `${framing}: no more than the kernel's buffers hold`,
      );
    }
    t.match(
      await api.patch('/v1/time', { ntp: ' '.repeat(70_000) }),
      problem(413, 'payload_too_large'),
    );
  });

  await t.test('refuses many deep bodies at once', async (t) => {
    const nested = (open, close, depth) =>
      `{"ntpServers":${open.repeat(depth)}1${close.repeat(depth)}}`;
    const bodies = [nested('[', ']', 32_000), nested('{"a":', '}', 10_000)].map((text) =>
      Buffer.from(text),
    );
    const sent = Array.from({ length: 200 }, (_, index) =>
      api.patch('/v1/time', bodies[index % 2]),
    );
    const codes = (await Promise.all(sent)).map(({ body }) => body.code);
    t.strictSame([...new Set(codes)], ['invalid_request']);
  });

  await t.test('answers on the socket while the port is full', async (t) => {
    const crowd = [];
    while (crowd.length < 300) {
      crowd.push(onPort(head('GET /healthz')));
      await Promise.race([once(crowd.at(-1).socket, 'data').catch(() => {}), crowd.at(-1).closed]);
    }
    const admitted = crowd.filter(({ heard }) => heard.includes('200 OK')).length;
    t.ok(admitted > 240 && admitted <= 256, `${admitted} were let in`);
    t.has(await local.post('/v1/units/kiosk/restart'), { status: 200 });
    for (const { socket } of crowd) socket.destroy();
    t.ok(await eventually('the port', () => api.answers()));
  });

  for (const [how, peer] of Object.entries(slow)) {
    await t.test(`hangs up on a client that ${how}`, async (t) => {
      await eventually('the deadline', () => peer.socket.destroyed);
      t.match(peer.heard, /^HTTP\/1.1 408 [^]*"code":"request_timeout"|^$/);
    });
  }

  t.equal(running.child.exitCode ?? running.child.signalCode, null, 'it is still running');
  t.notMatch(running.output(), / error /);
  const [, peakKib] = /^VmHWM:\s+(\d+)/m.exec(readFileSync(`/proc/${running.pid}/status`, 'utf8'));
  t.ok(peakKib < MAX_RESIDENT_KIB, `at most ${peakKib} KiB were resident`);
});

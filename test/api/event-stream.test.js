import { connect } from 'node:net';
import { once } from 'node:events';
import { createServer } from 'node:http';
import t from 'tap';
import { serveEvents } from '../../src/agent/api/event-stream.ts';
import { OpenStreams } from '../../src/agent/api/streams.ts';
import { EventHub } from '../../src/agent/core/events.ts';
import { Client, problem } from '../support/client.js';
import { simulated } from '../support/simulated.js';
import { eventually } from '../support/wait.js';

t.test('on the agent', async (t) => {
  const { api, system } = await simulated(t);
  const rename = async (hostname) => {
    const witness = await api.events(t);
    await system.setHostname(hostname);
    await witness.next('system.changed');
    witness.close();
  };

  await t.test('filters by topic', async (t) => {
    const events = await api.events(t, '?topics=+System,%20power.cancelled');
    await api.post('/v1/power/reboot', { delaySeconds: 600 });
    await api.post('/v1/units/kiosk/restart');
    await api.delete('/v1/power/scheduled');
    await rename('one');
    await events.next('system.changed');
    t.strictSame(
      events.all.map(({ type }) => type),
      ['power.cancelled', 'system.changed'],
    );
    t.match(
      await api.get('/v1/events?topics=units'),
      problem(400, 'invalid_request', { errors: { topics: /did you mean "unit"/ } }),
    );
  });

  await t.test('resumes after Last-Event-ID, or says resync', async (t) => {
    const first = await api.events(t, '?topics=system');
    first.close();
    for (const name of ['two', 'three']) await rename(name);
    const resumed = await api.events(t, '?topics=system', { 'last-event-id': first.lastId });
    await resumed.next('system.changed', ({ hostname }) => hostname === 'three');
    t.strictSame(
      resumed.all.map(({ data }) => data.hostname),
      ['two', 'three'],
    );

    await system.restartAgent();
    for (const id of [resumed.lastId, 'nonsense']) {
      t.strictSame(await (await api.events(t, '', { 'last-event-id': id })).next('resync'), {});
    }
  });

  await t.test(
    'answers pipelined requests, and holds no stream for those that are left',
    async (t) => {
      const request = (path) => `GET ${path} HTTP/1.1\r\nHost: localhost\r\n\r\n`;
      for (let round = 0; round < 5; round++) {
        let replies = '';
        const socket = connect(api.options.socketPath).on('data', (chunk) => (replies += chunk));
        socket.write(request('/healthz').repeat(2) + request('/v1/events').repeat(30));
        await eventually('the first stream', () => replies.includes('retry:'));
        t.equal(replies.match(/"ok"/g).length, 2);
        socket.destroy();
      }
      t.ok(await api.events(t));
    },
  );

  await t.test('limits the streams', async (t) => {
    await system.restartAgent();
    const streams = await Promise.all(Array.from({ length: 128 }, () => api.events(t)));
    t.match(await api.get('/v1/events'), problem(429, 'too_many_requests'));
    const { token } = (await api.post('/v1/tokens', { name: 'viewer', role: 'viewer' })).body;
    t.ok(await api.with({ token }).events(t), 'admins and others have separate places');
    streams[0].close();
    await eventually('a place to be free', () => api.events(t).catch(() => false));
  });
});

t.test('the hub replays only what it still has', async (t) => {
  const hub = new EventHub();
  const publish = hub.declare({ tick: null });
  const start = hub.lastId;
  for (let count = 1; count <= 512; count++) publish('tick', count);
  t.equal(hub.since(start).length, 512);
  publish('tick', 513);
  t.equal(hub.since(start), null);
  t.strictSame(hub.since(hub.lastId), []);
});

t.test('a client that never reads is dropped', async (t) => {
  const hub = new EventHub();
  const publish = hub.declare({ tick: null });
  const streams = new OpenStreams(() => {});
  let served;
  const server = createServer((_, response) =>
    serveEvents((served = response), { caller: {}, query: {}, headers: {} }, { hub, streams }),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close());
  const response = await new Client({ url: `http://127.0.0.1:${server.address().port}` }).open(
    'GET',
    '/',
  );
  response.on('error', () => {});
  for (let count = 0; count < 5000 && !served.destroyed; count++) {
    publish('tick', 'x'.repeat(10_000));
    await new Promise(setImmediate);
  }
  t.ok(served.destroyed);
  response.destroy();
});

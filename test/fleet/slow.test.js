// Slow links and busy boards. A keep-alive of a second stands in for a longer one and a longer reply.
import { EventEmitter } from 'node:events';
import t from 'tap';
import * as z from 'zod';
import { TaskQueue } from '../../src/agent/core/task-queue.ts';
import { createLogger } from '../../src/agent/core/log.ts';
import { route } from '../../src/agent/core/route.ts';
import { Outbox } from '../../src/agent/fleet/outbox.ts';
import { Liveness } from '../../src/common/mqtt/liveness.ts';
import { laptop } from '../cli/support.js';
import { Broker } from '../support/broker.js';
import { problem } from '../support/client.js';
import { simulated } from '../support/simulated.js';
import { eventually } from '../support/wait.js';
import { rawClient, relay, startBare } from './support.js';

const broker = await Broker.start(t);
const ctl = laptop(t);
const asAnna = await broker.optionsFor('anna');
const otto = await rawClient(t, broker, 'otto');
const RESTART = { method: 'POST', path: '/v1/units/a/restart' };
// Parts end in the middle of its characters.
const LONG = { text: Array.from({ length: 40_000 }, (_, index) => `${index}€ü`).join('') };

/** A board whose OpenAPI document is over 400 kB, behind a network of its own. */
async function boardWithLongReplies(t, name, options) {
  const board = { network: await relay(t, broker.ports.boards), logs: [], reads: 0 };
  const document = route({
    method: 'GET',
    path: '/v1/openapi.json',
    role: 'viewer',
    handle: () => (board.reads++, LONG),
  });
  const settings = await broker.settingsFor(name, { broker: board.network.url });
  const log = createLogger('info', (line) => board.logs.push(line));
  const { link } = startBare(t, broker, settings, { routes: [document], log, ...options });
  await eventually('the link', () => link.state.state === 'connected');
  return Object.assign(board, { link });
}

t.jobs = 4;

t.test('a long reply on a slow uplink lets other callers through', async (t) => {
  const board = await boardWithLongReplies(t, 'shared');
  board.network.rates.up = 16_000;
  const reading = ctl.json(`${asAnna} -B shared openapi`);
  await eventually('the reply to begin', () => board.reads === 1);
  for (let count = 0; count < 2; count++) t.ok(await otto.ticket('shared'));
  const anna = await rawClient(t, broker, 'anna');
  const part = await eventually('a part', () =>
    anna.heard.find(({ topic, userProperties }) => /shared/.test(topic) && userProperties?.offset),
  );
  t.ok(part.userProperties.offset < part.userProperties.total / 2, 'most of it is yet to come');
  board.network.rates = {};
  t.strictSame(await reading, LONG);
  t.equal(board.reads, 1);
});

t.test('a reply in one message may take longer than the keep-alive', async (t) => {
  const board = await boardWithLongReplies(t, 'whole', { unchecked: { keepalive_seconds: 2 } });
  board.network.rates.up = 90_000;
  // As in 0.3.0, the caller does not ask for parts.
  t.strictSame(await otto.get('whole', '/v1/openapi.json'), { status: 200, body: LONG });
  t.has(board.link.state, { state: 'connected', lastError: null });
  t.equal(board.logs.length, 1, 'it has connected once');
});

t.test('parts that keep coming are no silence', async (t) => {
  const board = await boardWithLongReplies(t, 'steady');
  board.network.rates.up = 80_000;
  t.strictSame(await ctl.json(`${asAnna} -B steady openapi --timeout 4`), LONG);
});

t.test('a link that is lost in silence is not blamed on the name', async (t) => {
  const { network, link, logs } = await boardWithLongReplies(t, 'lost', {
    unchecked: { keepalive_seconds: 1 },
  });
  for (const count of [1, 2]) {
    await eventually('the link', () => link.state.state === 'connected');
    network.mutes = (way) => way === 'down';
    await eventually('the loss', () => logs.filter((line) => /warn/.test(line)).length === count);
    network.mutes = () => false;
  }
  t.notMatch(logs.join(''), /name/);
});

t.test('a reply stops when its caller has left', async (t) => {
  const sent = [];
  const publish = async (_, part) => sent.push(part) < 2;
  await new Outbox().send({ publish }, { caller: 'anna', takesParts: true }, LONG.text);
  t.equal(sent.length, 2);
});

t.test('long replies are bounded, for each caller and in all', async (t) => {
  const outbox = new Outbox();
  const reply = 'x'.repeat(2 << 20);
  const fill = (caller) => {
    for (let count = 0; count < 2; count++) {
      outbox.assertRoom(caller, reply);
      void outbox.send({ publish: () => new Promise(() => {}) }, { caller }, reply);
    }
    t.throws(() => outbox.assertRoom(caller, reply), { code: 'too_many_requests' });
  };
  fill('anna');
  fill('otto');
  t.throws(() => outbox.assertRoom('vera', reply), { code: 'too_many_requests' });
  t.doesNotThrow(() => outbox.assertRoom('anna', 'short'));
});

t.test('boardctl asks anew when a part is missing', async (t) => {
  const reply = Buffer.from(JSON.stringify({ status: 200, body: LONG }));
  const asked = [];
  const { connection } = await rawClient(t, broker, 'gappy', {
    kind: 'boards',
    onMessage({ responseTopic, correlation }) {
      const isFirst = asked.push(correlation.toString('hex')) === 1;
      for (let offset = 0; offset < reply.length; offset += 100_000) {
        if (isFirst && offset === 100_000) continue;
        const userProperties = { offset: `${offset}`, total: `${reply.length}` };
        const part = reply.subarray(offset, offset + 100_000);
        void connection.publish(responseTopic, part, { correlation, userProperties });
      }
    },
  });
  await connection.publish('fleet/boards/gappy/status', '{"online":true}', { retain: true });
  t.strictSame(await ctl.json(`${asAnna} -B gappy openapi`), LONG);
  t.equal(new Set(asked).size, 2);
});

t.test('what counts as a sign of life', async (t) => {
  const watched = (traffic) => {
    const client = Object.assign(new EventEmitter(), {
      causes: [],
      pings: 0,
      sendPing: () => (client.pings++, client.emit('packetsend', { cmd: 'pingreq' })),
      reschedulePing() {},
    });
    const idle = { bytesRead: () => 0, unacknowledgedBytes: () => 0, isWaiting: () => false };
    new Liveness(client, { ...idle, ...traffic }, (cause) => client.causes.push(cause));
    return client;
  };
  let bytes = 0;
  const receiving = watched({ bytesRead: () => bytes });
  receiving.sendPing();
  bytes = 1000;
  receiving.onKeepaliveTimeout();
  t.equal(receiving.pings, 2, 'while a long message comes in, the pings go on');
  receiving.onKeepaliveTimeout();
  await eventually('silence to end it', () => receiving.causes.length);
  t.strictSame(receiving.causes, ['it has stopped answering']);

  const ignored = watched({ isWaiting: () => true });
  for (const expected of [[], ['it answers pings, but acknowledges nothing']]) {
    ignored.sendPing();
    ignored.emit('packetreceive', { cmd: 'pingresp' });
    t.strictSame(ignored.causes, expected);
  }
});

t.test('a change that waits its turn is dropped when its ticket ends', async (t) => {
  const queue = new TaskQueue();
  let [runs, release] = [0];
  void queue.runAlways(() => new Promise((resolve) => (release = resolve)));
  const change = route({
    method: 'POST',
    path: '/v1/units/{name}/enable',
    role: 'operator',
    params: z.object({ name: z.string() }),
    handle: (_, { callerLeft }) => queue.run(async () => runs++, callerLeft),
  });
  const records = [];
  const record = (_, { detail }) => records.push(detail);
  startBare(t, broker, await broker.settingsFor('queued'), { routes: [change], record });
  await otto.untilOnline('queued');
  t.not((await ctl(`${asAnna} -B queued unit enable a --timeout 3`)).code, 0);
  t.match(await eventually('the record', () => records[0]), /stopped waiting.*Nothing was changed/);
  release();
  await queue.runAlways(async () => {});
  t.equal(runs, 0);
});

t.test("one caller's slow requests leave room for another's", async (t) => {
  const held = [];
  const restart = (name) => (name === 'a' ? new Promise((resolve) => held.push(resolve)) : {});
  startBare(t, broker, await broker.settingsFor('crowded'), { restart });
  await otto.untilOnline('crowded');
  for (let count = 0; count < 16; count++) {
    await otto.send('crowded', { ...RESTART, ticket: await otto.ticket('crowded') });
  }
  t.match(await otto.change('crowded', 'POST', RESTART.path), problem(429, 'too_many_requests'));
  t.has(await ctl(`${asAnna} -B crowded unit restart b`), { code: 0 });
  for (const release of held) release();
});

t.test('four of boardctl status at once are each whole', async (t) => {
  const { api, board } = await simulated(t, { fleet: await broker.settingsFor('gate-7') });
  await otto.untilOnline('gate-7');
  await api.read('/v1/time');
  // Their reads stay under way until one has been turned away.
  const daemons = [board.timedated, board.systemd, board.logind, board.networkd];
  for (const daemon of daemons) daemon.freeze();
  const anna = await rawClient(t, broker, 'anna');
  await anna.send('gate-7', { method: 'GET', path: '/v1/time' });
  const runs = [1, 2, 3, 4].map(() => ctl.json(`${asAnna} -B gate-7 status`));
  await eventually('a refusal', () => anna.heard.some(({ json }) => json.status === 429));
  for (const daemon of daemons) daemon.thaw();
  for (const status of await Promise.all(runs)) {
    t.strictSame(status.unavailable, {});
    t.ok(status.time && status.failedUnits && status.interfaces && status.power);
  }
});

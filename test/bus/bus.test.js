import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Message, sessionBus } from 'dbus-next';
import t from 'tap';
import * as z from 'zod';
import { Bus } from '../../src/agent/bus/bus.ts';
import { Daemon } from '../../src/agent/bus/daemon.ts';
import { createLogger } from '../../src/agent/core/log.ts';
import { PrivateBus } from '../../src/simulator/private-bus.ts';
import { Refusal, StandIn } from '../../src/simulator/stand-in.ts';
import { eventually } from '../support/wait.js';

const OBJECT = { path: '/echo', interface: 'test.Echo' };

class EchoService extends StandIn {
  objectAt() {
    const refuse = (name) => {
      throw new Refusal(name, 'No.');
    };
    return { 'test.Echo': { methods: { Echo: ['s', (text) => text], Refuse: ['', refuse] } } };
  }

  tick(text) {
    this.signal('/echo', 'test.Echo.Tick', 's', text);
  }
}

class Echo extends Daemon {
  constructor(bus, name) {
    const errors = { 'org.bluez.Error.Blocked': 'rfkill_blocked' };
    super(bus, { name, label: name, autoStart: false, errors });
  }

  echo(text, deadlineMs) {
    return this.ask(OBJECT, 'Echo', z.string(), { signature: 's', body: [text], deadlineMs });
  }

  refuse(errorName) {
    return this.call(OBJECT, 'Refuse', { signature: 's', body: [errorName] });
  }

  onTick(listener, match) {
    return this.onSignal({ ...OBJECT, member: 'Tick', ...match }, z.tuple([z.string()]), ([text]) =>
      listener(text),
    );
  }
}

async function setUp(t, { busRunning = true } = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'bus-'));
  const server = new PrivateBus(folder, {});
  const services = ['test.One', 'test.Two'].map((name) => new EchoService(name, server.address));
  const startServer = async () => {
    await server.start();
    for (const service of services) {
      service.stop();
      await service.start();
    }
  };
  if (busRunning) await startServer();
  const bus = new Bus(server.address, createLogger('silent'));
  const [one, two] = services.map(({ name }) => new Echo(bus, name));
  const ticks = [];
  one.onTick((text) => ticks.push(text));
  await bus.start();
  t.teardown(async () => {
    bus.stop();
    await server.stop();
    rmSync(folder, { recursive: true });
  });
  return { server, startServer, bus, one, two, service: services[0], ticks };
}

function matchRuleCount(bus) {
  const call = {
    destination: 'org.freedesktop.DBus',
    path: '/org/freedesktop/DBus',
    interface: 'org.freedesktop.DBus.Debug.Stats',
    member: 'GetConnectionStats',
    signature: 's',
    body: [bus.uniqueName],
  };
  return new Promise((resolve) => bus.send(call, ({ body }) => resolve(body[0].MatchRules.value)));
}

t.test('a call makes one round trip, with no introspection', async (t) => {
  const { one, service } = await setUp(t);
  t.equal(await one.echo('grüß 🙂'), 'grüß 🙂');
  t.strictSame(service.calls, ['Echo']);
});

t.test('no signal of a backlog is lost', async (t) => {
  const { one, service } = await setUp(t);
  let seen = 0;
  one.onTick(() => seen++);
  await one.echo('');
  for (let count = 0; count < 100; count++) service.tick('x'.repeat(20_000));
  await eventually('every signal', () => seen >= 100);
  await one.echo('');
  t.equal(seen, 100);
});

t.test('error names become typed errors', async (t) => {
  const { one, service } = await setUp(t);
  const codes = {
    'org.freedesktop.DBus.Error.AccessDenied': 'agent_not_authorized',
    'System.Error.EROFS': 'read_only_filesystem',
    'org.bluez.Error.Blocked': 'rfkill_blocked',
    'com.example.NeverSeen': 'operation_failed',
  };
  for (const [name, code] of Object.entries(codes)) await t.rejects(one.refuse(name), { code });
  service.stop();
  await eventually('the name to be free', () => !one.running);
  await t.rejects(one.echo('x'), {
    code: 'service_unavailable',
    message: /test.One is not running/,
  });
});

t.test('replies and signals of the wrong type are stopped at the boundary', async (t) => {
  const { one, service, ticks } = await setUp(t);
  service.overrides.Echo = ['u', () => 7];
  await t.rejects(one.echo('x'), { code: 'bad_daemon_reply' });
  service.signal('/echo', 'test.Echo.Tick', 'u', 7);
  service.tick('good');
  await eventually('a tick', () => ticks.length);
  t.strictSame(ticks, ['good']);
});

t.test('a frozen daemon times out, and takes nothing from the others', async (t) => {
  const { one, two, service } = await setUp(t);
  service.freeze();
  const outcomes = await Promise.allSettled(Array.from({ length: 300 }, () => one.echo('x', 50)));
  t.strictSame([...new Set(outcomes.map(({ reason }) => reason.code))], ['timeout']);
  t.equal(await two.echo('fine'), 'fine', 'though the bus allows only 128 unanswered calls');
  service.thaw();
  t.equal(await one.echo('back'), 'back');
  t.equal(service.calls.length, 11, 'what timed out while waiting its turn was never sent');
});

t.test('a burst is sent and answered in order, up to the limit of waiting calls', async (t) => {
  const { one, service } = await setUp(t);
  const [sent, answered] = [[], []];
  service.overrides.Echo = ['s', (text) => (sent.push(text), text)];
  const texts = Array.from({ length: 10 + 512 }, (_, index) => String(index));
  const calls = texts.map(async (text) => answered.push(await one.echo(text)));
  await t.rejects(one.echo('one more'), { code: 'too_many_requests', message: /for test.One/ });
  await Promise.all(calls);
  t.strictSame([sent, answered], [texts, texts]);
});

t.test('a lost bus fails calls at once, and everything comes back with it', async (t) => {
  const { server, startServer, one, service, ticks } = await setUp(t);
  service.freeze();
  // With a deadline of a day, only the loss itself can end these.
  const pending = Promise.allSettled(Array.from({ length: 30 }, () => one.echo('x', 86_400_000)));
  await server.stop();
  t.strictSame(
    [...new Set((await pending).map(({ reason }) => reason.code))],
    ['service_unavailable'],
  );
  await t.rejects(one.echo('x'), { code: 'service_unavailable', message: /bus is not connected/ });
  t.notOk(one.running);

  await startServer();
  await eventually('the reconnection', () => one.running);
  service.tick('again');
  await eventually('a tick', () => ticks.length);
  t.strictSame(ticks, ['again']);
});

t.test('starts without a bus and finds it later', async (t) => {
  const { startServer, one } = await setUp(t, { busRunning: false });
  await t.rejects(one.echo('x'), { code: 'service_unavailable' });
  await startServer();
  await eventually('the connection', () => one.running);
  t.equal(await one.echo('x'), 'x');
});

t.test('a restarted daemon is heard without being called first', async (t) => {
  const { one, service, ticks } = await setUp(t);
  const changes = [];
  one.ownerChanged.add((running) => changes.push(running));
  service.stop();
  await eventually('its exit', () => !one.running);
  await service.start();
  service.tick('reborn');
  await eventually('a tick', () => ticks.length);
  t.strictSame([changes, ticks], [[false, true], ['reborn']]);
});

t.test('signals count only from the owner, and an undecodable one does no harm', async (t) => {
  const { server, bus, one, service, ticks } = await setUp(t);
  const stranger = sessionBus({ busAddress: server.address }).on('error', () => {});
  const forge = (path, name, member, signature, body) =>
    stranger.send(
      Object.assign(Message.newSignal(path, name, member, signature, body), {
        destination: bus.uniqueName,
      }),
    );
  await stranger.requestName('test.Stranger');
  forge('/org/freedesktop/DBus', 'org.freedesktop.DBus', 'NameOwnerChanged', 'sss', [
    'test.One',
    '',
    stranger.name,
  ]);
  forge('/echo', 'test.Echo', 'Tick', 's', ['forged']);

  // dbus-next cannot encode a descriptor that is not attached, so the signature is patched on the wire.
  const { stream } = stranger._connection;
  const write = stream.write.bind(stream);
  stream.write = (bytes) =>
    write(Buffer.from(bytes.toString('latin1').replace('g\0\x01u', 'g\0\x01h'), 'latin1'));
  forge('/echo', 'test.Echo', 'Tick', 'u', [0]);
  await stranger.requestName('test.Done');

  service.tick('real');
  await eventually('a tick', () => ticks.length);
  t.strictSame(ticks, ['real']);
  t.equal(await one.echo('alive'), 'alive');
});

t.test('no match rule leaks', async (t) => {
  const { bus, one, service, ticks } = await setUp(t);
  const before = await matchRuleCount(bus);
  const stops = [0, 0, 1].map((index) => one.onTick(() => {}, { arg0: `rule${index}` }));
  t.equal(await matchRuleCount(bus), before + 2, 'equal rules are shared');
  for (const stop of [...stops, ...stops]) stop();
  for (let index = 0; index < 1000; index++)
    one.onTick(() => {}, index % 2 ? { arg0: `n${index}` } : {})();
  t.equal(await matchRuleCount(bus), before);
  service.tick('still heard');
  await eventually('a tick', () => ticks.length);
});

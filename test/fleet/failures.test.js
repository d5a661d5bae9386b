import { readFileSync } from 'node:fs';
import t from 'tap';
import { Listeners } from '../../src/agent/core/listeners.ts';
import { BoardState } from '../../src/agent/core/board-state.ts';
import { createLogger } from '../../src/agent/core/log.ts';
import { FailedUnitList } from '../../src/agent/features/units/failed-units.ts';
import { Status } from '../../src/agent/fleet/status.ts';
import { laptop } from '../cli/support.js';
import { Broker, passwordOf } from '../support/broker.js';
import { eventually } from '../support/wait.js';
import { rawClient, relay, startBare } from './support.js';

const broker = await Broker.start(t, { passwords: { callers: ['otto'] } });
const ctl = laptop(t);
const asAnna = await broker.optionsFor('anna');
const RESTART = { method: 'POST', path: '/v1/units/a/restart' };

/** A board that gives tickets, and answers each change with the next of `answers`. */
async function scriptedBoard(t, name, answers) {
  const changes = [];
  const { connection } = await rawClient(t, broker, name, {
    kind: 'boards',
    onMessage({ json, responseTopic, correlation }) {
      const reply =
        json.path === '/ticket'
          ? { status: 200, body: { ticket: `ticket-${changes.length}` } }
          : answers[changes.push(json.ticket) - 1]();
      void connection.publish(responseTopic, JSON.stringify(reply), { correlation });
    },
  });
  await connection.publish(`fleet/boards/${name}/status`, '{"online":true}', { retain: true });
  return changes;
}
const refusal = (code) => () => ({ status: 409, body: { status: 409, code, detail: 'No.' } });
const success = () => ({ status: 200, body: { name: 'a', activeState: 'active', subState: 'x' } });

for (const code of ['ticket_expired', 'ticket_unknown']) {
  await t.test(`${code} for the only copy gets one more ticket`, async (t) => {
    const changes = await scriptedBoard(t, code, [
      refusal(code),
      success,
      refusal(code),
      refusal(code),
    ]);
    const restart = () => ctl(`${asAnna} -B ${code} unit restart a`);
    t.match(await restart(), { code: 0 });
    t.match(await restart(), { code: 5, stderr: /in time\.\nNothing was changed/ });
    t.strictSame(changes, ['ticket-0', 'ticket-1', 'ticket-2', 'ticket-3']);
  });
}

await t.test('a request that was held up for long gets no second ticket', async (t) => {
  const now = performance.now.bind(performance);
  t.teardown(() => delete performance.now);
  const late = () => ((performance.now = () => now() + 46_000), refusal('ticket_expired')());
  const changes = await scriptedBoard(t, 'late', [late, success]);
  t.match(await ctl(`${asAnna} -B late unit restart a`), {
    code: 5,
    stderr: /Nothing was changed/,
  });
  t.equal(changes.length, 1);
});

await t.test(
  'another request with the same Correlation Data is not taken for a copy',
  async (t) => {
    let release;
    const restart = () => new Promise((resolve) => (release = resolve));
    startBare(t, broker, await broker.settingsFor('same'), { restart });
    const anna = await rawClient(t, broker, 'anna');
    await anna.untilOnline('same');
    const how = { correlation: Buffer.from('always') };
    await anna.send('same', { ...RESTART, ticket: await anna.ticket('same') }, how);
    await anna.send('same', { method: 'GET', path: '/nothing' }, how);
    const statuses = () =>
      anna.heard
        .filter((one) => one.correlation?.equals(how.correlation))
        .map(({ json }) => json.status);
    await eventually('the second reply', () => statuses().length === 1 && release);
    release();
    await eventually('the first', () => statuses().length === 2);
    t.strictSame(statuses(), [404, 200]);
  },
);

await t.test('replies that the broker does not take are bounded', async (t) => {
  const network = await relay(t, broker.ports.boards);
  const records = [];
  const settings = await broker.settingsFor('mute', { broker: network.url });
  startBare(t, broker, settings, { record: ({ who }, { code }) => records.push(`${who} ${code}`) });
  const clients = { eve: 8, anna: 64 - 8 };
  for (const [name, room] of Object.entries(clients)) {
    const client = await rawClient(t, broker, name);
    await client.untilOnline('mute');
    network.mutes = (way) => way === 'up';
    const dropped = () => records.filter((one) => one === `${name} too_many_requests`).length;
    for (let sent = 0; sent < room + 3; sent++) await client.send('mute', 'null');
    await eventually(`what ${name} sent to be dropped`, () => dropped() >= 3);
    t.equal(dropped(), 3, name);
  }
  network.cut();
});

await t.test('failed units that could not be listed are asked for again', async (t) => {
  let look;
  const { setInterval } = globalThis;
  const { restore } = t.intercept(globalThis, 'setInterval', {
    value: (step, ms) => setInterval((look = step), ms),
  });
  const answers = [() => Promise.reject(new Error('busy')), async () => []];
  const platform = { root: '/nonexistent', stateFolder: '/nonexistent' };
  const board = new BoardState();
  const systemd1 = { ownerChanged: new Listeners(), listUnits: () => answers.shift()() };
  const failedUnits = new FailedUnitList({ board, log: createLogger('silent') }, systemd1);
  const status = new Status({ platform, board, failedUnits: () => failedUnits }, []);
  t.teardown(status.start());
  restore();
  const published = [];
  await status.announce({ name: 'a', publish: async (text) => published.push(JSON.parse(text)) });
  look();
  await eventually('a second status', () => published.length === 2);
  t.has(published, [{ health: { ok: false, failedUnits: null } }, { health: { ok: true } }]);
});

await t.test('a listener says why the broker does not let it back in', async (t) => {
  const asOtto = `--broker 127.0.0.1:${broker.ports.callerPasswords} --ca ${broker.path('broker-ca.pem')} --username otto`;
  const listener = ctl(`${asOtto} --password-file - fleet events`, { input: passwordOf('otto') });
  await listener.until('Listening');
  broker.write('callers.passwords', '');
  await broker.restart();
  await listener.until('Cannot use the broker');
  listener.interrupt();
  t.match((await listener).stderr, /The broker is away.*\nCannot use the broker: .*/);
});

await t.test('a credential is withdrawn as the manual says', async (t) => {
  const [, lines] = /```\n(user gate-7\n[^`]*)```/.exec(readFileSync('docs/fleet.md', 'utf8'));
  broker.write('boards.acl', `${readFileSync(broker.path('boards.acl'), 'utf8')}${lines}`);
  await broker.restart();
  const anna = await rawClient(t, broker, 'anna');
  const [stolen, other] = await Promise.all(
    ['gate-7', 'gate-8'].map((name) => rawClient(t, broker, name, { kind: 'boards' })),
  );
  await t.rejects(stolen.connection.publish('fleet/boards/gate-7/status', '{}'), /Not authorized/);
  for (const name of ['gate-7', 'gate-8']) await anna.send(name, RESTART);
  await eventually("the other's request", () => other.heard.length === 1);
  // Its answer comes after anything that the broker has for it.
  await stolen.connection.subscribe(['fleet/nothing']);
  t.strictSame(stolen.heard, []);
});

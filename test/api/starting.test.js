import t from 'tap';
import { Api } from '../../src/agent/api/api.ts';
import { Power } from '../../src/agent/features/power/power.ts';
import { problem } from '../support/client.js';
import { simulated } from '../support/simulated.js';
import { eventually } from '../support/wait.js';

const { api, http, simulation } = await simulated(t);
const { start } = Power.prototype;

await t.test('a request waits for its own feature to come up, and for no other', async (t) => {
  await simulation.stopAgent();
  const order = [];
  let release;
  Power.prototype.start = async function () {
    await new Promise((resolve) => (release = resolve));
    order.push('power is up');
    return start.call(this);
  };
  const started = simulation.startAgent();
  await eventually('the start to reach power', () => release);
  const noted = (reply) => (order.push('answered'), reply);
  const waiting = ['/v1/power', '/v1/capabilities', '/healthz'].map((path) =>
    api.get(path).then(noted),
  );
  for (const path of ['/v1/units/kiosk', '/v1/bluetooth/adapters', '/v1/network/interfaces']) {
    t.has(await api.get(path), { status: 200 }, path);
  }
  t.match(await http.get('/v1/time'), problem(401, 'unauthenticated'));
  t.has(await api.patch('/v1/time', { timezone: 'Asia/Tokyo' }), { status: 200 });
  release();
  t.has(await Promise.all(waiting), [{ status: 200 }, { status: 200 }, { status: 200 }]);
  t.equal(order[0], 'power is up');
  await started;
  t.strictSame(
    (await api.audit()).map(({ what, outcome }) => [what, outcome]),
    [
      ['PATCH /v1/time', 'succeeded'],
      ['GET /v1/time', 'refused'],
    ],
    'the audit has what came before it was opened',
  );
});

await t.test('what reads every feature waits for them all', async (t) => {
  await simulation.stopAgent();
  const { complete } = Api.prototype;
  let release;
  Api.prototype.complete = async function (routes) {
    await new Promise((resolve) => (release = resolve));
    return complete.call(this, routes);
  };
  Power.prototype.start = start;
  const started = simulation.startAgent();
  await eventually('the last step', () => release);
  const report = api.get('/v1/doctor');
  // Long enough for a doctor that did not wait to have looked at the interfaces.
  for (let count = 0; count < 5; count++) await api.read('/v1/network/interfaces');
  release();
  await started;
  t.match(
    (await report).body.findings.find(({ feature }) => feature === 'network'),
    { status: 'ok' },
  );
  Api.prototype.complete = complete;
});

await t.test('a feature that cannot start ends the agent', async (t) => {
  await simulation.stopAgent();
  Power.prototype.start = () => Promise.reject(new Error('no power'));
  await t.rejects(simulation.startAgent(), /no power/);
  t.notOk(await api.answers());
});

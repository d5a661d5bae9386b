// npm run test:soak: a million mixed requests and events through the release bundle.
import { readdirSync, readFileSync } from 'node:fs';
import { Agent } from 'node:http';
import { finished } from 'node:stream/promises';
import { setImmediate } from 'node:timers/promises';
import { Message, sessionBus } from 'dbus-next';
import t from 'tap';
import { median } from '../bench/figures.js';
import { firstAnswer, settingsFor, UNIT_PATH } from '../bench/testbed.js';
import { BundledAgent } from '../support/bundled-agent.js';
import { freePort } from '../support/ports.js';
import { eventually } from '../support/wait.js';

const ROUNDS = 100;
const CONNECTIONS = 16;
const EVENTS = 3000;
// One small object kept for each request or event would be four times this.
const FLAT_MEGABYTES = 4;

// A unit read takes eight bus calls, so CI has time for few. The matrix gives them the whole share.
const MAIN_READS = 5600;
const UNIT_READS = process.argv.includes('--unit-reads') ? MAIN_READS : 300;
const TIMEOUT_MS = 40 * 60_000;

const body = (value) => Buffer.from(JSON.stringify(value));
/** How often in each round, what, and the status to expect. */
const mix = [
  [UNIT_READS, 'GET', UNIT_PATH, 200],
  [MAIN_READS - UNIT_READS, 'GET', '/v1/network/changes', 200],
  [400, 'GET', '/healthz', 200],
  [300, 'GET', '/v1/access', 200],
  [200, 'GET', '/v1/nothing', 404],
  [200, 'GET', '/v1/units?type=nonsense', 400],
  [100, 'PATCH', '/v1/time', 400, body({ ntp: 'perhaps' })],
  [60, 'GET', '/v1/power', 200],
  [40, 'GET', '/v1/bluetooth/adapters', 200],
  [30, 'GET', '/v1/time', 200],
  [20, 'GET', '/v1/system', 200],
  [20, 'GET', '/v1/units', 200],
  [15, 'GET', '/v1/units/nothing-such', 404],
  [5, 'GET', '/v1/network/interfaces', 200],
  [4, 'POST', '/v1/units/kiosk/reload', 200],
  [2, 'PATCH', '/v1/bluetooth/adapters/hci0', 200, body({ alias: 'soak' })],
  [1, 'GET', '/v1/metrics', 200],
  [1, 'GET', '/v1/journal', 200],
  [1, 'GET', '/v1/bus/names', 200],
  [1, 'POST', '/v1/login-links', 201],
];
const requests = mix
  .flatMap(([count, ...request]) =>
    Array.from({ length: count }, (_, index) => ({ at: index / count, request })),
  )
  .sort((a, b) => a.at - b.at)
  .map(({ request }) => request);

async function sendRequests(api) {
  const left = requests.values();
  const work = async () => {
    for (const [method, path, status, payload] of left) {
      const response = await api.open(method, path, payload);
      if (response.statusCode !== status) throw new Error(`${path} gave ${response.statusCode}`);
      await finished(response.resume());
    }
  };
  await Promise.all(Array.from({ length: CONNECTIONS }, work));
}

/** Through a stream that is opened for the round, about a unit that is new in it. */
async function sendEvents(api, { systemd }, round) {
  const unit = { ...systemd.units.get('slow.service'), name: `round-${round}.service` };
  systemd.units.set(unit.name, unit);
  const stream = await api.events({ teardown: () => {} }, '?topics=unit.changed');
  for (let count = 1; count <= EVENTS; count++) {
    systemd.tell(unit, count % 2 ? 'active/running' : 'inactive/dead');
    if (count % 50 === 0) await setImmediate();
  }
  await eventually('every event', () => stream.all.length === EVENTS);
  stream.close();
  systemd.units.delete(unit.name);
}

async function matchRulesOf(bus, pid) {
  const driver = { destination: 'org.freedesktop.DBus', path: '/org/freedesktop/DBus' };
  const ask = async (suffix, member, ...args) => {
    const call = { ...driver, interface: driver.destination + suffix, member, body: args };
    return (await bus.call(new Message({ ...call, signature: 's'.repeat(args.length) }))).body[0];
  };
  let rules = 0;
  for (const name of (await ask('', 'ListNames')).filter((one) => one.startsWith(':'))) {
    if ((await ask('', 'GetConnectionUnixProcessID', name).catch(() => null)) !== pid) continue;
    rules += (await ask('.Debug.Stats', 'GetConnectionStats', name)).MatchRules.value;
  }
  return rules;
}

t.setTimeout(TIMEOUT_MS);
await t.test(
  'a million requests and events leave nothing behind',
  { timeout: TIMEOUT_MS },
  async (t) => {
    t.equal(ROUNDS * (requests.length + EVENTS), 1_000_000);
    const port = await freePort();
    const agent = new BundledAgent(settingsFor(`127.0.0.1:${port}`));
    await agent.powerOn();
    // Under load V8 would otherwise take its time to grow into a heap of the machine's size.
    const heap = ['--max-old-space-size=32', '--max-semi-space-size=1'];
    const { pid, stop, output } = agent.launch({}, heap);
    const bus = sessionBus({ busAddress: agent.board.bus.address }).on('error', () => {});
    t.teardown(() => stop().then(() => agent.dispose()));
    const api = await firstAnswer(`http://127.0.0.1:${port}`, 10);

    const samples = [];
    for (let round = 0; round < ROUNDS; round++) {
      const connections = new Agent({ keepAlive: true });
      await Promise.all([
        sendRequests(api.with({ agent: connections })),
        sendEvents(api, agent.board, round),
      ]);
      connections.destroy();
      const resident = /^VmRSS:\s+(\d+)/m.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1];
      const rules = await matchRulesOf(bus, pid);
      samples.push({
        megabytes: (resident * 1024) / 1e6,
        rules,
        descriptors: readdirSync(`/proc/${pid}/fd`).length,
      });
    }

    // The first quarter is for the compilers and the heap to settle.
    const quarter = (index, key) =>
      samples.slice((index * ROUNDS) / 4, ((index + 1) * ROUNDS) / 4).map((one) => one[key]);
    const [early, late] = [1, 3].map((index) => median(quarter(index, 'megabytes')));
    t.ok(
      late - early < FLAT_MEGABYTES,
      `memory went from ${early.toFixed(1)} to ${late.toFixed(1)} MB`,
    );
    for (const key of ['descriptors', 'rules']) {
      const [before, after] = [1, 3].map((index) => Math.min(...quarter(index, key)));
      t.ok(before > 0 && after <= before, `${key} went from ${before} to ${after}`);
    }
    t.notMatch(output(), / error /);
  },
);

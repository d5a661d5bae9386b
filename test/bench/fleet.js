// npm run bench:fleet: one command to 100 and to 1,000 boards, and what a link costs in bytes.
// The boards are the production link, all in this process. boardctl and Mosquitto are the real programs.
import assert from 'node:assert/strict';
import { mkdtempSync, readFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { setTimeout } from 'node:timers/promises';
import { spawnBoardctl } from '../cli/support.js';
import { bareBoard, relay } from '../fleet/support.js';
import { Broker } from '../support/broker.js';
import { eventually } from '../support/wait.js';
import { inTurns } from './figures.js';

const SIZES = [1, 100, 1000];
const ROUNDS = 5;
const JOINING_AT_ONCE = 50;
/** Ten times the boards may take this many times ten as long, for a noisy machine. */
const TOLERANCE = 1.25;
const USUAL_KEEPALIVE_SECONDS = 240;
/** The ping, its answer and the acknowledgement of that: IPv4 and TCP with time stamps. */
const HEADER_BYTES_PER_PING = 3 * 52;

const chores = [];
const scope = { teardown: (chore) => chores.unshift(chore) };
const broker = await Broker.start(scope);
const options = await broker.optionsFor('anna');
const stateFolder = () => mkdtempSync(broker.path('state-'));
const runs = new Map();
const links = [];

const untilConnected = (some) =>
  eventually('the boards', () => some.every(({ state }) => state.state === 'connected'));

async function join(name, settings) {
  const restart = () => void runs.set(name, (runs.get(name) ?? 0) + 1);
  const { link } = bareBoard(await broker.settingsFor(name, settings), {
    stateFolder: stateFolder(),
    restart,
  });
  scope.teardown(() => link.stop());
  return link;
}

async function boardctl(line) {
  const began = performance.now();
  const { code, stdout, stderr } = await spawnBoardctl(`${options} --json ${line}`, {});
  assert.equal(code, 0, stderr);
  return {
    ms: performance.now() - began,
    lines: stdout
      .trim()
      .split('\n')
      .map((one) => JSON.parse(one)),
  };
}

/** Every board must have acted once, and have been heard. */
async function commandAll(meanwhile = async () => {}) {
  runs.clear();
  const [{ ms, lines }] = await Promise.all([
    boardctl('--board board-* unit restart kiosk --timeout 5min'),
    meanwhile(),
  ]);
  const answered = lines.filter(({ output }) => output[0]?.activeState === 'active');
  assert.equal(new Set(answered.map(({ board }) => board)).size, links.length, 'a reply was lost');
  assert.deepEqual([runs.size, Math.max(...runs.values())], [links.length, 1]);
  return ms;
}

async function listAll() {
  const { ms, lines } = await boardctl('--board board-* --online fleet list');
  assert.equal(lines[0].items.length, links.length);
  return ms;
}

function brokerKiB() {
  return Number(/VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${broker.child.pid}/status`, 'utf8'))[1]);
}

async function measureTraffic() {
  const network = await relay(scope, broker.ports.boards);
  const link = await join('metered', { broker: network.url, keepalive_seconds: 5 });
  const take = () => [network.bytes, (network.bytes = 0)][0];
  await untilConnected([link]);
  await boardctl('--board metered fleet list');
  const connecting = take();
  await boardctl('--board metered unit restart kiosk');
  const command = take();
  // Two pings, at 5 and 10 s.
  await setTimeout(12_500);
  const ping = take() / 2;
  const daily = ((ping + HEADER_BYTES_PER_PING) * 86_400) / USUAL_KEEPALIVE_SECONDS;
  console.log(
    `Bytes of TLS, both ways: ${connecting} to connect, ${command} for a command, ${ping} for a ping.`,
  );
  console.log(`Idle, with TCP/IP headers: ${Math.round(daily / 1000)} kB a day.`);
  await link.stop();
}

try {
  console.log(
    `${cpus().length} × ${cpus()[0].model}, Node ${process.version}; medians of ${ROUNDS} runs`,
  );
  await measureTraffic();
  const rows = [];
  for (const size of SIZES) {
    while (links.length < size) {
      const names = Array.from(
        { length: Math.min(JOINING_AT_ONCE, size - links.length) },
        (_, at) => `board-${links.length + at}`,
      );
      const joined = await Promise.all(names.map((name) => join(name)));
      await untilConnected(joined);
      links.push(...joined);
    }
    await commandAll();
    const [listMs, commandMs] = (await inTurns(ROUNDS, listAll, commandAll)).map(Math.round);
    rows.push({ boards: size, listMs, commandMs, brokerKiB: brokerKiB() });
  }
  console.table(rows);
  // One board's time is mostly boardctl's start, which would flatter the ratio.
  const [one, few, many] = rows;
  const growth = (many.commandMs - one.commandMs) / (few.commandMs - one.commandMs);
  console.log(
    `${many.boards / few.boards} times the boards took ${growth.toFixed(1)} times as long, beyond one board's time.`,
  );
  assert.ok(
    growth <= (TOLERANCE * many.boards) / few.boards,
    'the time grows faster than the fleet',
  );

  const ms = await commandAll(async () => {
    await eventually('part of the run', () => runs.size >= links.length / 10);
    assert.ok(runs.size < links.length, 'the run was over before the restart');
    await broker.restart();
  });
  console.log(`With the broker restarted during the run: ${Math.round(ms)} ms, and no reply lost.`);
} finally {
  await Promise.all(links.map((link) => link.stop()));
  for (const chore of chores) await chore();
}

// Reading a unit's state, with a token, on connections that stay open.
import { execFile } from 'node:child_process';
import { Agent } from 'node:http';
import { setTimeout } from 'node:timers/promises';
import { promisify } from 'node:util';
import { openCockpit } from './cockpit.js';
import { inTurns, report, timed } from './figures.js';
import { residentMegabytes } from './idle.js';
import { token, UNIT_PATH } from './testbed.js';

const ROUNDS = 5;
// After the warm-up, V8 still compiles anew now and then, which on a board spoils a whole round.
const THROUGHPUT_ROUNDS = 13;
const CONNECTIONS = 32;
const READS_PER_ROUND = 200;
// As a panel that polls about once a second.
const NOW_AND_THEN_MS = 1100;

async function requestsPerSecond({ url }, seconds) {
  const load = ['-t1', `-c${CONNECTIONS}`, `-d${seconds}s`, '--timeout=30s'];
  const request = ['-H', `Authorization: Bearer ${token}`, url + UNIT_PATH];
  const { stdout } = await promisify(execFile)('wrk', [...load, ...request]);
  if (/Non-2xx|Socket errors/.test(stdout)) throw new Error(`Requests failed:\n${stdout}`);
  return Number(/Requests\/sec: +(\S+)/.exec(stdout)[1]);
}

async function measureThroughput(testbed, servers) {
  const [warmUpSeconds, seconds] = testbed.virtualBoard ? [30, 5] : [3, 3];
  for (const server of servers) await requestsPerSecond(server, warmUpSeconds);
  const [agent, bare] = await inTurns(
    THROUGHPUT_ROUNDS,
    ...servers.map((server) => () => requestsPerSecond(server, seconds)),
  );
  const baseline = { name: 'bare', value: bare };
  report('Throughput', { value: agent, unit: 'requests/s', baseline });
}

/** The medians of the agent, the bare server and Cockpit. */
function latencies(reads, { count, pauseMs, rounds = ROUNDS }) {
  const series = (read) => async () => {
    const times = [];
    while (times.length < count) {
      if (pauseMs) await setTimeout(pauseMs);
      times.push(await timed(read));
    }
    return times;
  };
  return inTurns(rounds, ...reads.map(series));
}

function reportLatency(what, [value, bare, cockpit], atMost) {
  report(what, { value, unit: 'ms', baseline: { name: 'Cockpit', value: cockpit }, atMost });
  report(what, { value, unit: 'ms', baseline: { name: 'bare', value: bare } });
}

export async function measureReading(testbed) {
  const servers = [await testbed.serveAgent(), await testbed.launchBare()];
  const agent = new Agent({ keepAlive: true });
  const cockpit = testbed.virtualBoard && (await openCockpit(testbed.virtualBoard));
  const reads = [
    ...servers.map(
      ({ api }) =>
        () =>
          api.with({ agent }).read(UNIT_PATH),
    ),
    cockpit?.read,
  ];
  if (cockpit)
    reportLatency(
      'Latency, now and then',
      await latencies(reads, { count: 3, pauseMs: NOW_AND_THEN_MS }),
    );
  await measureThroughput(testbed, servers);
  if (cockpit) {
    const count = READS_PER_ROUND;
    // A lone read runs code that 32 at once hardly do, and V8 compiles that during these.
    reportLatency('Latency, the first reads in a row', await latencies(reads, { count }));
    const settled = await latencies(reads, { count, rounds: 2 * ROUNDS });
    reportLatency('Latency, read after read', settled, 1 / 3);
  }
  const [value, bare] = await Promise.all(
    servers.map(({ pid }) => residentMegabytes(testbed, [pid])),
  );
  report('Memory after this load', { value, unit: 'MB', baseline: { name: 'bare', value: bare } });
  agent.destroy();
  await cockpit?.close();
  for (const { stop } of servers) await stop();
}

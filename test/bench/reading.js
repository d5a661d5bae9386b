// Reading a unit's state, with a token, on connections that stay open.
import { execFile } from 'node:child_process';
import { Agent } from 'node:http';
import { promisify } from 'node:util';
import { openCockpit } from './cockpit.js';
import { inTurns, report, timed } from './figures.js';
import { token, UNIT_PATH } from './stage.js';

const ROUNDS = 5;
const CONNECTIONS = 32;
const READS_PER_ROUND = 200;

async function requestsPerSecond({ url }, seconds) {
  const load = ['-t1', `-c${CONNECTIONS}`, `-d${seconds}s`, '--timeout=30s'];
  const request = ['-H', `Authorization: Bearer ${token}`, url + UNIT_PATH];
  const { stdout } = await promisify(execFile)('wrk', [...load, ...request]);
  if (/Non-2xx|Socket errors/.test(stdout)) throw new Error(`Requests failed:\n${stdout}`);
  return Number(/Requests\/sec: +(\S+)/.exec(stdout)[1]);
}

async function measureThroughput(stage, servers) {
  const [warmUpSeconds, seconds] = stage.virtualBoard ? [30, 5] : [3, 3];
  for (const server of servers) await requestsPerSecond(server, warmUpSeconds);
  const [agent, bare] = await inTurns(
    ROUNDS,
    ...servers.map((server) => () => requestsPerSecond(server, seconds)),
  );
  const beside = { name: 'bare', value: bare };
  report('Throughput', { value: agent, unit: 'requests/s', beside, atLeast: 0.7 });
}

async function measureLatency(stage, servers) {
  const agent = new Agent({ keepAlive: true });
  const cockpit = await openCockpit(stage.virtualBoard);
  const reads = [
    ...servers.map(
      ({ api }) =>
        () =>
          api.with({ agent }).read(UNIT_PATH),
    ),
    cockpit.read,
  ];
  const series = (read) => async () => {
    const times = [];
    while (times.length < READS_PER_ROUND) times.push(await timed(read));
    return times;
  };
  const [ours, bare, theirs] = await inTurns(ROUNDS, ...reads.map(series));
  const figure = { value: ours, unit: 'ms' };
  report('Latency', { ...figure, beside: { name: 'Cockpit', value: theirs }, atMost: 1 / 3 });
  report('Latency', { ...figure, beside: { name: 'bare', value: bare } });
  agent.destroy();
  await cockpit.close();
}

export async function measureReading(stage) {
  const servers = [await stage.serveAgent(), await stage.launchBare()];
  await measureThroughput(stage, servers);
  if (stage.virtualBoard) await measureLatency(stage, servers);
  for (const { stop } of servers) await stop();
}

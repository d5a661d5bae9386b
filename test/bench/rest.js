// What the agent costs while nobody asks anything of it. The pauses here are what is measured.
import { setTimeout } from 'node:timers/promises';
import { eventually } from '../support/wait.js';
import { report } from './figures.js';
import { useEveryFeature } from './tour.js';

const REST_MS = 60_000;
const IDLE_SECONDS = 300;
const MS_PER_TICK = 10;

export async function residentMegabytes(stage, pids) {
  const lines = await stage.run(
    `grep -h ^VmRSS ${pids.map((pid) => `/proc/${pid}/status`).join(' ')}`,
  );
  return lines.match(/\d+/g).reduce((sum, kibibytes) => sum + (kibibytes * 1024) / 1e6, 0);
}

async function afterUse(stage, measure) {
  const agent = await stage.serveAgent();
  await useEveryFeature(agent.api, stage.virtualBoard?.hardware ?? { hasBluetooth: true });
  await measure(agent);
  await agent.stop();
}

export function measureMemory(stage) {
  return afterUse(stage, async (agent) => {
    const memory = async () => residentMegabytes(stage, await stage.processesOf(agent));
    const busy = await memory();
    const bare = await stage.launchBare();
    await setTimeout(REST_MS);
    const beside = { name: 'bare', value: await residentMegabytes(stage, [bare.pid]) };
    report('Memory when idle', { value: await memory(), unit: 'MB', beside, atMost: 1.5 });
    report('Memory straight after use', { value: busy, unit: 'MB', beside });
    await bare.stop();
  });
}

/** With the children that have ended, such as systemd-notify. */
async function countersOf(stage, agent) {
  const text = await stage.run(`cat /proc/${agent.pid}/stat /proc/${agent.pid}/io`);
  const ticks = text
    .slice(text.indexOf(') ') + 2)
    .split(' ')
    .slice(11, 15);
  return {
    cpuMs: ticks.reduce((sum, count) => sum + count * MS_PER_TICK, 0),
    written: Number(/^write_bytes: (\d+)/m.exec(text)[1]),
    logged: await stage.loggedLines(agent),
  };
}

export function measureIdle(stage) {
  return afterUse(stage, async (agent) => {
    await setTimeout(REST_MS);
    const log = `${stage.folder}/calls`;
    const monitor = await stage.run(
      `dbus-monitor --address ${stage.busAddress} --profile type=method_call >${log} 2>&1 </dev/null & echo $!`,
    );
    const before = await countersOf(stage, agent);
    await setTimeout(IDLE_SECONDS * 1000);
    const after = await countersOf(stage, agent);
    const callsIn = (text) => text.split('\n').map((line) => line.split('\t'));
    const calls = callsIn(await stage.run(`cat ${log}`));
    // One call on purpose shows that the monitor works, and names the agent's connection.
    await agent.api.read('/v1/power');
    const [, , , sender] = await eventually('the monitor to see a call', async () =>
      callsIn(await stage.run(`cat ${log}`)).findLast((call) => call.at(-1) === 'ListInhibitors'),
    );
    await stage.run(`kill ${monitor}`);

    const grown = (counter) => after[counter] - before[counter];
    const idle = (what, value, unit, atMost) =>
      report(`Idle for five minutes, ${what}`, { value, unit, atMost });
    idle('bus', calls.filter((call) => call[3] === sender).length, 'calls', 0);
    idle('flash', grown('written'), 'bytes', 0);
    idle('log', grown('logged'), 'lines', 0);
    idle(
      'CPU',
      grown('cpuMs') / IDLE_SECONDS / 10,
      '% of a core',
      stage.virtualBoard ? undefined : 0.1,
    );
  });
}

// What the agent costs while nobody asks anything of it. The pauses here are what is measured.
import { setTimeout } from 'node:timers/promises';
import { eventually } from '../support/wait.js';
import { report } from './figures.js';
import { useEveryFeature } from './every-feature.js';

const SETTLE_MS = 60_000;
const IDLE_SECONDS = 300;
const MS_PER_TICK = 10;

export async function residentMegabytes(testbed, pids) {
  const lines = await testbed.run(
    `grep -h ^VmRSS ${pids.map((pid) => `/proc/${pid}/status`).join(' ')}`,
  );
  return lines.match(/\d+/g).reduce((sum, kibibytes) => sum + (kibibytes * 1024) / 1e6, 0);
}

async function afterUse(testbed, measure) {
  const agent = await testbed.serveAgent();
  await useEveryFeature(agent.api, testbed.virtualBoard?.hardware ?? { hasBluetooth: true });
  await measure(agent);
  await agent.stop();
}

export function measureMemory(testbed) {
  return afterUse(testbed, async (agent) => {
    const memory = async () => residentMegabytes(testbed, await testbed.processesOf(agent));
    const busy = await memory();
    const bare = await testbed.launchBare();
    await setTimeout(SETTLE_MS);
    const baseline = { name: 'bare', value: await residentMegabytes(testbed, [bare.pid]) };
    report('Memory when idle', { value: await memory(), unit: 'MB', baseline, atMost: 1.5 });
    report('Memory straight after use', { value: busy, unit: 'MB', baseline });
    await bare.stop();
  });
}

/** With the children that have ended, such as systemd-notify. */
async function countersOf(testbed, agent) {
  const text = await testbed.run(`cat /proc/${agent.pid}/stat /proc/${agent.pid}/io`);
  const ticks = text
    .slice(text.indexOf(') ') + 2)
    .split(' ')
    .slice(11, 15);
  return {
    cpuMs: ticks.reduce((sum, count) => sum + count * MS_PER_TICK, 0),
    written: Number(/^write_bytes: (\d+)/m.exec(text)[1]),
    logged: await testbed.loggedLines(agent),
  };
}

export function measureIdle(testbed) {
  return afterUse(testbed, async (agent) => {
    await setTimeout(SETTLE_MS);
    const log = `${testbed.folder}/calls`;
    const monitor = await testbed.run(
      `dbus-monitor --address ${testbed.busAddress} --profile type=method_call >${log} 2>&1 </dev/null & echo $!`,
    );
    const before = await countersOf(testbed, agent);
    await setTimeout(IDLE_SECONDS * 1000);
    const after = await countersOf(testbed, agent);
    const callsIn = (text) => text.split('\n').map((line) => line.split('\t'));
    const calls = callsIn(await testbed.run(`cat ${log}`));
    // One call on purpose shows that the monitor works, and names the agent's connection.
    await agent.api.read('/v1/power');
    const [, , , sender] = await eventually('the monitor to see a call', async () =>
      callsIn(await testbed.run(`cat ${log}`)).findLast((call) => call.at(-1) === 'ListInhibitors'),
    );
    await testbed.run(`kill ${monitor}`);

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
      testbed.virtualBoard ? undefined : 0.1,
    );
  });
}

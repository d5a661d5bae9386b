import { eventually } from '../support/wait.js';
import { inTurns, report, timed } from './figures.js';

const ROUNDS = 9;

/** Leaves the start-up cache as a board has it from its first start on. Returns that start's time. */
export async function fillStartupCache(stage) {
  const cache = `${stage.stateFolder}/.startup-cache`;
  await stage.run(`rm -f ${cache}`);
  const first = await stage.launchAgent();
  await eventually('the start-up cache', () => stage.run(`ls ${cache} 2>/dev/null || true`));
  await first.stop();
  return first.startMs;
}

async function compareStarts(stage, what, how, atMost) {
  const startOf = (launch) => async () => {
    const { startMs, stop } = await launch(how);
    await stop();
    return startMs;
  };
  const [agent, bare] = await inTurns(
    ROUNDS,
    startOf(stage.launchAgent),
    startOf(stage.launchBare),
  );
  report(what, { value: agent, unit: 'ms', beside: { name: 'bare', value: bare }, atMost });
}

export async function measureStart(stage) {
  if (stage.virtualBoard) await compareStarts(stage, 'Start, as at boot', { cold: true }, 1.5);
  await compareStarts(stage, 'Restart, with the files in memory', {});
  const untilWhole = async () => {
    const { api, startMs, stop } = await stage.launchAgent();
    const restMs = await timed(() => api.read('/healthz'));
    await stop();
    return startMs + restMs;
  };
  const [value] = await inTurns(3, untilWhole);
  report('Restart, until every feature is up', { value, unit: 'ms' });
  report('The first start, with no start-up cache', { value: stage.firstStartMs, unit: 'ms' });
}

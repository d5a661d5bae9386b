import { eventually } from '../support/wait.js';
import { inTurns, report } from './figures.js';
import { UNIT_PATH } from './stage.js';

// One start may take half as long again as the next, so the headline figure gets many.
const HEADLINE_ROUNDS = 25;
const ROUNDS = 5;

/** Leaves the start-up cache as a board has it from its first start on. Returns that start's time. */
export async function fillStartupCache(stage) {
  const cache = `${stage.stateFolder}/.startup-cache`;
  await stage.run(`rm -f ${cache}`);
  const first = await stage.launchAgent();
  await eventually('the start-up cache', () => stage.run(`ls ${cache} 2>/dev/null || true`));
  await first.stop();
  return first.startMs;
}

const first = { 'the first authenticated answer': '/v1/access' };
const later = { "a unit's state": UNIT_PATH, 'every feature': '/healthz' };

async function compareStarts(stage, what, moments, { cold, rounds = ROUNDS }) {
  const startOf = (launch, path) => async () => {
    const { startMs, stop } = await launch({ cold, path });
    await stop();
    return startMs;
  };
  const starts = Object.values(moments).map((path) => startOf(stage.launchAgent, path));
  const [bare, ...times] = await inTurns(rounds, startOf(stage.launchBare), ...starts);
  Object.keys(moments).forEach((moment, index) => {
    const beside = { name: 'bare', value: bare };
    report(`${what} to ${moment}`, { value: times[index], unit: 'ms', beside });
  });
}

export async function measureStart(stage) {
  if (stage.virtualBoard) {
    await compareStarts(stage, 'Start', first, { cold: true, rounds: HEADLINE_ROUNDS });
    await compareStarts(stage, 'Start', later, { cold: true });
  }
  await compareStarts(stage, 'Restart', { ...first, ...later }, {});
  report("Restart to a unit's state, with no start-up cache", {
    value: stage.firstStartMs,
    unit: 'ms',
  });
}

import { eventually } from '../support/wait.js';
import { inTurns, report } from './figures.js';
import { UNIT_PATH } from './testbed.js';

// One start may take half as long again as the next, so the headline figure gets many.
const HEADLINE_ROUNDS = 25;
const ROUNDS = 5;

/** Leaves the start-up cache as a board has it from its first start on. Returns that start's time. */
export async function fillStartupCache(testbed) {
  const cache = `${testbed.stateFolder}/.startup-cache`;
  await testbed.run(`rm -f ${cache}`);
  const first = await testbed.launchAgent();
  await eventually('the start-up cache', () => testbed.run(`ls ${cache} 2>/dev/null || true`));
  await first.stop();
  return first.startMs;
}

const first = { 'the first authenticated answer': '/v1/access' };
const later = { "a unit's state": UNIT_PATH, 'every feature': '/healthz' };

async function compareStarts(testbed, what, moments, { cold, rounds = ROUNDS }) {
  const startOf = (launch, path) => async () => {
    const { startMs, stop } = await launch({ cold, path });
    await stop();
    return startMs;
  };
  const starts = Object.values(moments).map((path) => startOf(testbed.launchAgent, path));
  const [bare, ...times] = await inTurns(rounds, startOf(testbed.launchBare), ...starts);
  Object.keys(moments).forEach((moment, index) => {
    const baseline = { name: 'bare', value: bare };
    report(`${what} to ${moment}`, { value: times[index], unit: 'ms', baseline });
  });
}

export async function measureStart(testbed) {
  if (testbed.virtualBoard) {
    await compareStarts(testbed, 'Start', first, { cold: true, rounds: HEADLINE_ROUNDS });
    await compareStarts(testbed, 'Start', later, { cold: true });
  }
  await compareStarts(testbed, 'Restart', { ...first, ...later }, {});
  report("Restart to a unit's state, with no start-up cache", {
    value: testbed.firstStartMs,
    unit: 'ms',
  });
}

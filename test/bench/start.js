import { eventually } from '../support/wait.js';
import { inTurns, report } from './figures.js';
import { UNIT_PATH } from './stage.js';

const ROUNDS = 11;

/** Leaves the start-up cache as a board has it from its first start on. Returns that start's time. */
export async function fillStartupCache(stage) {
  const cache = `${stage.stateFolder}/.startup-cache`;
  await stage.run(`rm -f ${cache}`);
  const first = await stage.launchAgent();
  await eventually('the start-up cache', () => stage.run(`ls ${cache} 2>/dev/null || true`));
  await first.stop();
  return first.startMs;
}

/** Three moments of a start: the first answer to a token, a unit's state, and every feature up. */
const moments = {
  'the first authenticated answer': '/v1/access',
  "a unit's state": UNIT_PATH,
  'every feature': '/healthz',
};

async function compareStarts(stage, what, { cold, atMost }) {
  const startOf = (launch, path) => async () => {
    const { startMs, stop } = await launch({ cold, path });
    await stop();
    return startMs;
  };
  const starts = Object.values(moments).map((path) => startOf(stage.launchAgent, path));
  const [bare, ...times] = await inTurns(ROUNDS, startOf(stage.launchBare), ...starts);
  Object.keys(moments).forEach((moment, index) => {
    const figure = { value: times[index], unit: 'ms', beside: { name: 'bare', value: bare } };
    report(`${what} to ${moment}`, { ...figure, atMost: index === 0 ? atMost : undefined });
  });
}

export async function measureStart(stage) {
  if (stage.virtualBoard) await compareStarts(stage, 'Start', { cold: true, atMost: 1.5 });
  await compareStarts(stage, 'Restart', {});
  report("Restart to a unit's state, with no start-up cache", {
    value: stage.firstStartMs,
    unit: 'ms',
  });
}

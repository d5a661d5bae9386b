import { eventually } from '../support/wait.js';
import { inTurns, report } from './figures.js';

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

export async function measureStart(stage) {
  const startOf = (launch) => async () => {
    const { startMs, stop } = await launch();
    await stop();
    return startMs;
  };
  const [agent, bare] = await inTurns(
    ROUNDS,
    startOf(stage.launchAgent),
    startOf(stage.launchBare),
  );
  const beside = { name: 'bare', value: bare };
  const atMost = stage.virtualBoard && 1.5;
  report('Start to first answer', { value: agent, unit: 'ms', beside, atMost });
  report('The first start, with no cache', { value: stage.firstStartMs, unit: 'ms', beside });
}

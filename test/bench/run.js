// npm run bench [-- [--board amd64|armhf] [MEASURE...]]
import { spawnSync } from 'node:child_process';
import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { projectRoot } from '../../scripts/project.js';
import { measureEvents } from './events.js';
import { measureGrowth } from './growth.js';
import { onThisMachine } from './local.js';
import { measureReading } from './reading.js';
import { measureIdle, measureMemory } from './idle.js';
import { measureSize } from './size.js';
import { fillStartupCache, measureStart } from './start.js';

const options = { board: { type: 'string' } };
const { values, positionals } = parseArgs({ options, allowPositionals: true });
const measures = {
  size: measureSize,
  start: measureStart,
  memory: measureMemory,
  reading: measureReading,
  events: measureEvents,
  ...(!values.board && { growth: measureGrowth }),
  idle: measureIdle,
};
const chosen = positionals.length > 0 ? positionals : Object.keys(measures);
const unknown = chosen.find((name) => !Object.hasOwn(measures, name));
if (unknown) {
  console.error(
    `There is no measure "${unknown}" here. There are: ${Object.keys(measures).join(', ')}`,
  );
  process.exit(2);
}

async function prepareBoard(arch) {
  // The board's modules read this as they load.
  process.env.BOARD_ARCH = arch;
  const { onVirtualBoard } = await import('./on-board.js');
  for (const step of [['scripts/setup.js', 'board'], ['scripts/dist.js']]) {
    const { status } = spawnSync(process.execPath, step, { cwd: projectRoot, stdio: 'inherit' });
    if (status !== 0) process.exit(1);
  }
  return onVirtualBoard;
}

const withTestbed = values.board ? await prepareBoard(values.board) : onThisMachine;
const finished = await withTestbed(async (testbed) => {
  const place = values.board ? `The ${values.board} virtual board, on` : 'This machine:';
  const node = await testbed.run('node --version');
  console.log(`${place} ${cpus().length} x ${cpus()[0].model}; Node ${node}`);
  testbed.firstStartMs = await fillStartupCache(testbed);
  for (const name of chosen) await measures[name](testbed);
  return true;
});
process.exit(finished ? process.exitCode : 1);

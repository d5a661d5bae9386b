// [BOARD_ARCH=armhf] [BOARD_DEBIAN=12] npm run test:board [-- [--save-times] SUITE...]
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createWriteStream, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { projectRoot } from '../../scripts/project.js';
import { withBoards } from './provision.js';
import { architectures, chosenArch, chosenRelease } from './variants.js';

const BOARDS = 2;
const folder = 'test/board/suites';
const timesFile = new URL('suite-seconds.json', import.meta.url);
const reports = join(projectRoot, '.tap/board', `debian-${chosenRelease}-${chosenArch}`);

const all = readdirSync(join(projectRoot, folder)).map((file) => file.replace(/\.js$/, ''));
const savedTimes = JSON.parse(readFileSync(timesFile, 'utf8'));
const { values: options, positionals: named } = parseArgs({
  options: { 'save-times': { type: 'boolean' } },
  allowPositionals: true,
});

function chooseSuites() {
  const unknown = named.find((name) => !all.includes(name));
  if (unknown) {
    console.error(`There is no suite "${unknown}". There are: ${all.join(', ')}`);
    process.exit(2);
  }
  if (named.length > 0) return [...new Set(named)];
  if (architectures[chosenArch].hasBluetooth) return all;
  console.log(`Not run, since the ${chosenArch} board has no such hardware: bluetooth`);
  return all.filter((name) => name !== 'bluetooth');
}

/** The short ones then even out the boards' ends. A suite that was never timed may be long. */
function longestFirst(names) {
  const seconds = (name) => savedTimes[name] ?? Number.MAX_SAFE_INTEGER;
  return names.toSorted((a, b) => seconds(b) - seconds(a));
}

/** Prints the whole report and the board's journal only if the suite fails. */
async function runSuite(board, name) {
  const suite = spawn(process.execPath, ['--import=tsx', join(folder, `${name}.js`)], {
    cwd: projectRoot,
    stdio: ['ignore', 'pipe', 'inherit'],
    env: { ...process.env, BOARD_FOLDER: board.folder, TAP_TIMEOUT: '2400', TAP_FAIL_SKIP: '1' },
  });
  let report = '';
  suite.stdout.setEncoding('utf8').on('data', (chunk) => (report += chunk));
  suite.stdout.pipe(createWriteStream(join(reports, `${name}.tap`)));
  const [code] = await once(suite, 'close');
  const count = (word) =>
    Number(new RegExp(`^# \\{ total:.* ${word}: (\\d+)`, 'm').exec(report)?.[1] ?? 0);
  const passed = count('pass');
  const failed = Math.max(count('fail'), Number(code !== 0 || passed === 0));
  if (failed > 0) {
    console.log(report);
    if (board.pid) console.log((await board.attempt('journalctl -n 150 -u "board-agent*"')).output);
  }
  return { passed, failed };
}

/** Each board takes the next suite from the queue, and starts it from the snapshot. */
async function runQueue(boards, queue) {
  const snapshot = boards[0].path('snapshot');
  await boards[0].saveSnapshot(snapshot);
  const results = [];
  const work = async (board) => {
    for (let name; (name = queue.shift());) {
      const began = performance.now();
      await board.restoreSnapshot(snapshot);
      const { passed, failed } = await runSuite(board, name);
      const seconds = Math.round((performance.now() - began) / 1000);
      console.log(`${failed ? 'FAIL' : 'ok  '} ${name}: ${passed} checks passed in ${seconds} s`);
      results.push({ name, passed, failed, seconds });
    }
    await board.cutPower();
  };
  await Promise.all(boards.map(work));
  return results;
}

function saveTimes(results) {
  const measured = (name) => results.find((one) => one.name === name && !one.failed)?.seconds;
  const times = Object.fromEntries(all.map((name) => [name, measured(name) ?? savedTimes[name]]));
  writeFileSync(timesFile, `${JSON.stringify(times, null, 2)}\n`);
}

const queue = longestFirst(chooseSuites());
mkdirSync(reports, { recursive: true });
const results = await withBoards(BOARDS, (boards) => runQueue(boards, queue));
// Interrupted.
if (!results) process.exit(1);
if (options['save-times']) saveTimes(results);
const total = (key) => results.reduce((sum, one) => sum + one[key], 0);
console.log(`${total('passed')} passed, ${total('failed')} failed`);
process.exit(total('failed') > 0 ? 1 : 0);

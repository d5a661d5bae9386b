// [BOARD_ARCH=armhf] [BOARD_DEBIAN=12] npm run test:board [-- SUITE...]
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createWriteStream, mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { projectRoot } from '../../scripts/project.js';
import { architectures, chosenArch, chosenRelease } from './variants.js';
import { withBoard } from './provision.js';

const folder = 'test/board/suites';
const all = readdirSync(join(projectRoot, folder)).map((file) => file.replace(/\.js$/, ''));

// Two boards run side by side, for about equally long, each through its suites in order. The managers'
// suites change what kind of image the board is, and power and image leave it off or read-only, so
// those come last.
const placed = [
  ['networkd', 'image'],
  ['diagnosis', 'time', 'units', 'networkmanager', 'connman', 'faults', 'power'],
];
const others = all.filter((name) => !placed.flat().includes(name));
const lanes = [[...others, ...placed[0]], placed[1]];

const lacking = architectures[chosenArch].hasBluetooth ? [] : ['bluetooth'];
const usual = all.filter((name) => !lacking.includes(name));
const chosen = process.argv.length > 2 ? process.argv.slice(2) : usual;
if (chosen === usual && lacking.length > 0) {
  console.log(`Not run, since the ${chosenArch} board has no such hardware: ${lacking.join(', ')}`);
}
const unknown = chosen.find((name) => !all.includes(name));
if (unknown) {
  console.error(`There is no suite "${unknown}". There are: ${all.join(', ')}`);
  process.exit(2);
}

const reports = join(projectRoot, '.tap/board', `debian-${chosenRelease}-${chosenArch}`);
mkdirSync(reports, { recursive: true });

/** Prints the whole report and the board's journal only if the suite fails. */
async function runSuite(board, name) {
  const began = performance.now();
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
  const seconds = Math.round((performance.now() - began) / 1000);
  console.log(`${failed > 0 ? 'FAIL' : 'ok  '} ${name}: ${passed} checks passed in ${seconds} s`);
  return { passed, failed };
}

async function runLane(names) {
  const results = [];
  const finished = await withBoard(async (board) => {
    for (const name of names) results.push(await runSuite(board, name));
    return true;
  }).catch((error) => console.error(error));
  return finished ? results : [...results, { passed: 0, failed: 1 }];
}

const wanted = lanes.map((lane) => lane.filter((name) => chosen.includes(name)));
const results = (await Promise.all(wanted.filter((lane) => lane.length > 0).map(runLane))).flat();
const [passed, failed] = ['passed', 'failed'].map((key) =>
  results.reduce((sum, one) => sum + one[key], 0),
);
console.log(`${passed} passed, ${failed} failed`);
process.exit(failed > 0 ? 1 : 0);

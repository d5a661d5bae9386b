// npm run test:board [-- SUITE...]: runs the suites one after another on one board.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { projectRoot } from '../../scripts/project.js';
import { withBoard } from './provision.js';

const folder = 'test/board/suites';
const all = readdirSync(join(projectRoot, folder)).map((file) => file.replace(/\.js$/, ''));
const chosen = process.argv.length > 2 ? process.argv.slice(2) : all;
const unknown = chosen.find((name) => !all.includes(name));
if (unknown) {
  console.error(`There is no suite "${unknown}". There are: ${all.join(', ')}`);
  process.exit(2);
}

const status = await withBoard(async (board) => {
  const files = chosen.map((name) => join(folder, `${name}.js`));
  const tap = spawn('node_modules/.bin/tap', ['--jobs=1', '--timeout=900', ...files], {
    cwd: projectRoot,
    stdio: 'inherit',
    env: { ...process.env, BOARD_FOLDER: board.folder },
  });
  const [code] = await once(tap, 'exit');
  if (code !== 0 && board.pid) {
    console.error((await board.attempt('journalctl --no-pager -n 80 -u "board-agent*"')).output);
  }
  return code ?? 1;
});
process.exit(status);

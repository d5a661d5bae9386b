// Runs the fast suite. The tests are tap's; Node's runner starts them, since tap's own tracks every
// module that a file loads, which nearly doubles the time.
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { projectRoot } from './project.js';

// V8's optimizer and its small young heap cost these short processes more than they save.
const v8 = ['--no-opt', '--min-semi-space-size=32', '--max-semi-space-size=32'];

const files = readdirSync(join(projectRoot, 'test'), { recursive: true })
  .filter((file) => file.endsWith('.test.js'))
  .map((file) => join('test', file));
const args = [...v8, '--import=tsx', '--test', '--test-concurrency=5', ...files];
const env = { ...process.env, TAP_TIMEOUT: '180', TAP_FAIL_SKIP: '1', TAP_FAIL_TODO: '1' };
const { status } = spawnSync(process.execPath, args, { cwd: projectRoot, env, stdio: 'inherit' });
process.exit(status ?? 1);

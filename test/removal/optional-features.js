// Deletes each optional feature from a copy of the project: its folders, and its lines in each
// program's list. What is left must type-check, build and run.
import { execFile } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { promisify } from 'node:util';
import t from 'tap';
import { projectRoot } from '../../scripts/project.js';
import { Checkout } from '../delivery/checkout.js';
import { startSimulator } from '../support/processes.js';

/** Other features are handed their ports, or a command runs them. */
const REQUIRED = ['system', 'power', 'units', 'doctor'];
const all = readdirSync(`${projectRoot}/src/agent/features`);
const chosen = process.argv.length > 2 ? process.argv.slice(2) : all;

function remove(checkout, name) {
  const itsLines = new RegExp(`^(import .*/features/${name}/.*|  ${name}\\b.*,)\\n`, 'gm');
  for (const program of readdirSync(checkout.path('src'))) {
    rmSync(checkout.path('src', program, 'features', name), { recursive: true, force: true });
    const list = checkout.path('src', program, 'features.ts');
    if (existsSync(list)) writeFileSync(list, readFileSync(list, 'utf8').replace(itsLines, ''));
  }
}

t.jobs = 2;
t.setTimeout(0);
for (const name of chosen.filter((one) => !REQUIRED.includes(one))) {
  t.test(`without ${name}`, { timeout: 600_000 }, async (t) => {
    t.ok(all.includes(name), 'is a feature');
    const checkout = new Checkout(t);
    const node = (...args) =>
      promisify(execFile)(process.execPath, args, { cwd: checkout.root, env: checkout.env }).then(
        ({ stdout }) => stdout,
        ({ message, stdout }) => Promise.reject(new Error(message + stdout)),
      );
    remove(checkout, name);
    // The client then lacks its routes, events and codes, so whatever still uses one is a type error.
    await node('--import=tsx', 'scripts/generate.js');
    for (const project of ['.', 'src/console']) {
      await t.resolves(node('node_modules/typescript/bin/tsc', '-p', project), `tsc -p ${project}`);
    }
    await node('scripts/build.js');

    const { api, socketPath } = await startSimulator(t, checkout.path('build/board-agent.cjs'));
    const { features } = await api.read('/v1/capabilities');
    t.notOk(name in features, '/capabilities does not list it');
    const unusable = Object.entries(features).filter(([, { usable }]) => !usable);
    t.strictSame(unusable, [], 'the others are usable');
    t.has(await api.read('/v1/doctor'), { healthy: true });
    t.has(await api.post('/v1/units/kiosk/restart', {}), { status: 200 }, 'the root helper works');
    t.match(await node('build/boardctl.cjs', '--socket', socketPath, 'status'), /Host name/);
  });
}

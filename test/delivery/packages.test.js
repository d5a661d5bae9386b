import { execFileSync, spawnSync } from 'node:child_process';
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import t from 'tap';
import { projectRoot, releaseName, releaseTarball, version } from '../../scripts/project.js';
import { startSimulator } from '../support/processes.js';

const scratch = mkdtempSync(join(tmpdir(), 'packages-'));
t.teardown(() => rmSync(scratch, { recursive: true }));
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(NODE_OPTIONS|GIT_|npm_config_\w*prefix|_?TAP)/.test(name),
  ),
);
const run = (cwd, program, ...args) =>
  execFileSync(program, args, { cwd, env, encoding: 'utf8', stdio: 'pipe' });

/** The sources alone, as a repository of their own: packing builds, and must not disturb build/. */
const source = join(scratch, 'source');
cpSync(projectRoot, source, {
  recursive: true,
  filter: (path) =>
    !/^\/?(node_modules|build|dist|\.git|\.tap|test)(\/|$)/.test(path.slice(projectRoot.length)),
});
run(source, 'git', 'init', '-q');
run(source, 'git', 'add', '.');
run(
  source,
  'git',
  '-c',
  'user.name=test',
  '-c',
  'user.email=test@example.invalid',
  '-c',
  'commit.gpgsign=false',
  'commit',
  '-qm',
  'Snapshot',
);

async function installsAndRuns(t, name, spec, global = false) {
  const folder = join(scratch, name);
  mkdirSync(folder);
  run(
    folder,
    'npm',
    'install',
    `--global=${global}`,
    '--prefix',
    folder,
    '--prefer-offline',
    '--no-audit',
    '--no-fund',
    spec,
  );
  const program = join(folder, global ? 'bin' : 'node_modules/.bin', 'board-agent');
  t.equal(run(folder, program, '--version'), `board-agent ${version}\n`);
  const { api } = await startSimulator(t, program);
  t.has(await api.post('/v1/units/kiosk/restart'), { status: 200 });
}

await t.test('the release tarball', async (t) => {
  run(projectRoot, process.execPath, 'scripts/dist.js');
  const entries = run(scratch, 'tar', '-xvzf', releaseTarball).trim().split('\n');
  t.strictSame([...new Set(entries.map((entry) => entry.split('/')[0]))], [releaseName]);
  const top = join(scratch, releaseName);
  t.equal(statSync(join(top, 'install.sh')).mode & 0o777, 0o755);
  const manifest = readFileSync(join(top, 'deploy/files'), 'utf8').trim().split('\n').slice(1);
  t.strictSame(
    manifest.filter((line) => !existsSync(join(top, line.split(/\s+/)[1]))),
    [],
  );
  t.match(readFileSync(join(top, 'NOTICES'), 'utf8'), /^fastify \S+ \(MIT\)/m);

  const agent = join(top, 'lib/board-agent.cjs');
  t.match(run(top, agent, 'check', '--config', 'config/config.toml'), /valid/);
  t.notMatch(
    readFileSync(agent, 'utf8'),
    'Simulated BeagleBone',
    'the simulator is not in the bundle',
  );
  t.match(spawnSync(agent, ['--simulate'], { env, encoding: 'utf8' }), {
    status: 1,
    stderr: /not installed on boards/,
  });
});

await t.test('installs from a git URL', (t) =>
  installsAndRuns(t, 'from-git', `git+file://${source}`),
);

await t.test('installs globally from a git URL', (t) =>
  installsAndRuns(t, 'global', `git+file://${source}`, true),
);

await t.test('installs from npm pack', async (t) => {
  symlinkSync(join(projectRoot, 'node_modules'), join(source, 'node_modules'));
  run(source, 'npm', 'pack');
  await installsAndRuns(t, 'from-pack', join(source, `${releaseName}.tgz`));
});

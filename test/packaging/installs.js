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
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import t from 'tap';
import {
  manifest,
  projectRoot,
  releaseName,
  releaseTarball,
  version,
} from '../../scripts/project.js';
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
  const { api, socketPath } = await startSimulator(t, program);
  t.has(await api.post('/v1/units/kiosk/restart'), { status: 200 });
  t.equal((await fetch(api.options.url)).status, 200, 'the console is served');
  const boardctl = join(dirname(program), 'boardctl');
  t.equal(run(folder, boardctl, '--socket', socketPath, 'unit', 'is-active', 'kiosk'), 'active\n');
  return { folder, socketPath };
}

function clientWorks(t, { folder, socketPath }) {
  const script = `
    import { createRequire } from 'node:module';
    import { ProblemError } from 'board-agent/client';
    import { connect } from 'board-agent/client/node';
    createRequire(process.cwd() + '/').resolve('board-agent/config/config.toml');
    const board = connect({ socketPath: process.argv[1] });
    const error = await board.getUnit({ name: 'nothing' }).catch((error) => error);
    console.log((await board.getSystem()).hostname, error instanceof ProblemError, error.code);`;
  t.equal(
    run(folder, process.execPath, '--input-type=module', '-e', script, socketPath),
    'board true not_found\n',
  );

  const compile = (...args) => {
    const tsc = join(projectRoot, 'node_modules/typescript/bin/tsc');
    const strict = ['--noEmit', '--strict', '--module', 'nodenext', '--skipDefaultLibCheck'];
    const { status, stdout } = spawnSync(process.execPath, [tsc, ...strict, ...args], {
      cwd: folder,
      env,
      encoding: 'utf8',
    });
    return { status, stdout };
  };
  cpSync(join(projectRoot, 'test/client/consumer.mts'), join(folder, 'page.mts'));
  t.strictSame(
    compile('--lib', 'es2022,dom', 'page.mts'),
    { status: 0, stdout: '' },
    'for a browser',
  );
  const forNode = `import { connect } from 'board-agent/client/node';
    export const zone: string | null = (await connect({ socketPath: 'api.sock' }).getTime()).timezone;
    // @ts-expect-error a misspelt option
    connect({ fingerPrint: '' });`;
  writeFileSync(join(folder, 'tool.mts'), forNode);
  const nodeTypes = [
    '--typeRoots',
    join(projectRoot, 'node_modules/@types'),
    '--types',
    'node',
    '--skipLibCheck',
  ];
  t.strictSame(
    compile('--lib', 'es2022', ...nodeTypes, 'tool.mts'),
    { status: 0, stdout: '' },
    'for Node',
  );
}

await t.test('the release tarball', async (t) => {
  run(projectRoot, process.execPath, 'scripts/dist.js');
  const entries = run(scratch, 'tar', '-xvzf', releaseTarball).trim().split('\n');
  t.strictSame([...new Set(entries.map((entry) => entry.split('/')[0]))], [releaseName]);
  const top = join(scratch, releaseName);
  t.equal(statSync(join(top, 'install.sh')).mode & 0o777, 0o755);
  const files = manifest
    .filter(({ mode }) => /^\d+$/.test(mode))
    .map(({ file }) => join(top, file));
  t.strictSame(
    files.filter((file) => !existsSync(file)),
    [],
  );
  const bytes = files.reduce((sum, file) => sum + statSync(file).size, 0);
  t.ok(bytes > 1e6 && bytes < 3e6, `a board gets ${bytes} bytes`);
  t.match(readFileSync(join(top, 'NOTICES'), 'utf8'), /^fastify \S+ \(MIT\)/m);

  t.equal(run(top, join(top, 'lib/boardctl.cjs'), '--version'), `boardctl ${version}\n`);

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
  clientWorks(t, await installsAndRuns(t, 'from-pack', join(source, `${releaseName}.tgz`)));
});

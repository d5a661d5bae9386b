import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { projectRoot } from '../../scripts/project.js';
import { bundle } from '../support/processes.js';

const helperLauncher = join(projectRoot, 'build/helper.cjs');
const program = (word) =>
  `// ${word}\n(function (require) { setTimeout(() => console.log("${word}", typeof require("fs").statSync), 1); })`;
const folder = t.testdir({
  'program.cjs': readFileSync(bundle),
  'program.bundle.cjs': program('first'),
  // The launcher's timer then fires before the program's.
  'no-delay.cjs':
    'const real = setTimeout; globalThis.setTimeout = (run, _, ...rest) => real(run, 1, ...rest);',
  'other-node.cjs': 'Object.defineProperty(process, "version", { value: "v99.0.0" });',
  state: {},
});
const cache = join(folder, 'state/.startup-cache');

function run(cacheFile = cache, options = [], launcher = join(folder, 'program.cjs')) {
  const args = [...options, '--require', join(folder, 'no-delay.cjs'), launcher];
  const env = { STARTUP_CACHE: cacheFile };
  const { stdout, stderr } = spawnSync(process.execPath, args, { env, encoding: 'utf8' });
  return (stdout + stderr).trim();
}

await t.test('writes its cache once', async (t) => {
  t.equal(run(), 'first function');
  const { ino, mtimeMs } = statSync(cache);
  t.equal(run(), 'first function');
  t.has(statSync(cache), { ino, mtimeMs });
});

await t.test('replaces a cache that is damaged or cut short', async (t) => {
  const whole = readFileSync(cache);
  for (const damaged of [
    Buffer.from(whole).fill(0x41, 80),
    whole.subarray(0, 60),
    Buffer.alloc(0),
  ]) {
    writeFileSync(cache, damaged);
    t.equal(run(), 'first function');
    t.notOk(readFileSync(cache).equals(damaged));
  }
});

await t.test('replaces a cache from another Node, or from other V8 flags', async (t) => {
  for (const options of [['--require', join(folder, 'other-node.cjs')], ['--no-lazy'], []]) {
    const { ino } = statSync(cache);
    t.equal(run(cache, options), 'first function');
    t.not(statSync(cache).ino, ino);
  }
});

await t.test('never runs the code of another release, even one of the same length', async (t) => {
  const file = join(folder, 'program.bundle.cjs');
  // An image's files all have one date.
  utimesSync(file, 0, 0);
  run();
  writeFileSync(file, program('other'));
  utimesSync(file, 0, 0);
  t.equal(run(), 'other function');
});

await t.test('a bundle also runs as a module, as the launcher of 0.2 has it', async (t) => {
  const args = [bundle.replace('.cjs', '.bundle.cjs'), '--version'];
  t.match(spawnSync(process.execPath, args, { encoding: 'utf8' }).stdout, /^board-agent \d/);
});

await t.test(
  "the helper's bundle also runs as a script, as the launcher of 0.3.0 has it",
  async (t) => {
    const folder = t.testdir({
      'helper.cjs': readFileSync(bundle),
      'helper.bundle.cjs': readFileSync(join(projectRoot, 'build/helper.bundle.cjs')),
    });
    for (const launcher of [join(folder, 'helper.cjs'), helperLauncher]) {
      const { stderr } = spawnSync(process.execPath, [launcher], { env: {}, encoding: 'utf8' });
      t.match(stderr, /board-agent-helper.socket starts this/);
    }
  },
);

await t.test(
  "root's helper neither runs nor writes a cache that its environment names",
  async (t) => {
    const own = t.testdir({});
    const [launcher, source, cacheFile] = ['helper.cjs', 'helper.bundle.cjs', 'cache'].map((name) =>
      join(own, name),
    );
    // The same first line, length and date, so that a cache of one word is taken for the other.
    const install = (from, word) => {
      const body = `function () { setTimeout(console.log, 1, "${word}"); }`;
      writeFileSync(launcher, readFileSync(from));
      writeFileSync(
        source,
        `// same\n((run) => (typeof module === 'object' ? run() : run))(${body})`,
      );
      utimesSync(source, 0, 0);
    };
    install(helperLauncher, 'source');
    t.equal(run(cacheFile, [], launcher), 'source');
    t.notOk(existsSync(cacheFile));

    install(bundle, 'cached');
    run(cacheFile, [], launcher);
    install(bundle, 'source');
    t.equal(run(cacheFile, [], launcher), 'cached', "the agent's launcher takes this cache");
    install(helperLauncher, 'source');
    t.equal(run(cacheFile, [], launcher), 'source');
  },
);

await t.test("what runs as root is given no cache, not even Node's own", async (t) => {
  const unit = (name) => readFileSync(join(projectRoot, 'deploy', name), 'utf8');
  for (const name of ['board-agent-helper.service', 'board-agent-undo.service']) {
    t.match(unit(name), /^UnsetEnvironment=NODE_COMPILE_CACHE$/m, name);
  }
  t.match(
    unit('root-profile/service.conf'),
    /^UnsetEnvironment=STARTUP_CACHE NODE_COMPILE_CACHE$/m,
  );
});

await t.test('runs where no cache can be written', async (t) => {
  t.equal(run(join(folder, 'program.cjs/not-a-folder')), 'other function');
});

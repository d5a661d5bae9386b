import { spawnSync } from 'node:child_process';
import { readFileSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { bundle } from '../support/processes.js';

const program = (word) =>
  `// ${word}\n(function (require) { setTimeout(() => console.log("${word}", typeof require("fs").statSync), 1); })`;
const folder = t.testdir({
  'program.cjs': readFileSync(bundle),
  'program.bundle.cjs': program('first'),
  // The launcher's timer then fires before the program's.
  'no-delay.cjs':
    'const real = setTimeout; globalThis.setTimeout = (run, _, ...rest) => real(run, 1, ...rest);',
  'other-node.cjs': 'Object.defineProperty(process, "version", { value: "v99.0.0" });',
  'busy.cjs': 'process.nextTick(() => require("v8").setFlagsFromString("--opt --sparkplug"));',
  state: {},
});
const cache = join(folder, 'state/.startup-cache');

function run(cacheFile = cache, options = []) {
  const args = [...options, '--require', join(folder, 'no-delay.cjs'), join(folder, 'program.cjs')];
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

await t.test(
  'a start that woke the compilers leaves a cache that the next one takes',
  async (t) => {
    const busy = join(folder, 'state/busy');
    run(busy, ['--require', join(folder, 'busy.cjs')]);
    const { ino } = statSync(busy);
    t.equal(run(busy), 'first function');
    t.equal(statSync(busy).ino, ino);
  },
);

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

await t.test('runs where no cache can be written', async (t) => {
  t.equal(run(join(folder, 'program.cjs/not-a-folder')), 'other function');
});

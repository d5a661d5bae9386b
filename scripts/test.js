// Runs the fast suite. The tests are tap's; Node's runner starts them, since tap's own tracks every
// module that a file loads, which nearly doubles the time.
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'esbuild';
import { projectRoot } from './project.js';

// V8's optimizer and its small young heap cost these short processes more than they save.
const v8 = ['--no-opt', '--min-semi-space-size=32', '--max-semi-space-size=32'];

const files = readdirSync(join(projectRoot, 'test'), { recursive: true }).filter((file) =>
  file.endsWith('.test.js'),
);

/** Bundled code finds the files that lie beside its source. */
const sourceUrls = {
  name: 'source-urls',
  setup(bundler) {
    bundler.onLoad({ filter: /\.js$/ }, ({ path }) => {
      const url = JSON.stringify(pathToFileURL(path));
      return { contents: readFileSync(path, 'utf8').replaceAll('import.meta.url', url) };
    });
  },
};

// Through tsx, each file would spend a second on loading the agent's modules.
const outdir = join(projectRoot, '.tap/bundled');
rmSync(outdir, { recursive: true, force: true });
await build({
  entryPoints: files.map((file) => join(projectRoot, 'test', file)),
  outdir,
  bundle: true,
  packages: 'external',
  // A browser imports it.
  external: ['/index.js'],
  platform: 'node',
  format: 'esm',
  target: 'node20',
  sourcemap: true,
  sourcesContent: false,
  plugins: [sourceUrls],
});

const runner = ['--enable-source-maps', '--test', '--test-concurrency=6'];
const args = [...v8, ...runner, ...files.map((file) => join(outdir, file))];
const env = { ...process.env, TAP_TIMEOUT: '180', TAP_FAIL_SKIP: '1', TAP_FAIL_TODO: '1' };
const { status } = spawnSync(process.execPath, args, { cwd: projectRoot, env, stdio: 'inherit' });
process.exit(status ?? 1);

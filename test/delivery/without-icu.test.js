// Yocto can build Node without ICU. "npm run test:matrix" runs the whole fast suite that way.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { transform } from 'esbuild';
import t from 'tap';
import { manifest, projectRoot } from '../../scripts/project.js';
import { BundledAgent } from '../support/bundled-agent.js';
import { Client } from '../support/client.js';
import { startProcess } from '../support/processes.js';
import { eventually } from '../support/wait.js';

const withoutIcu = ['--require', join(projectRoot, 'test/support/without-icu.cjs')];

/** Without ICU, each of these is a syntax error as the file loads. */
async function propertyEscapesIn(code) {
  const { warnings } = await transform(code, {
    supported: { 'regexp-unicode-property-escapes': false },
    logOverride: { 'unsupported-regexp': 'warning' },
  });
  return warnings.filter(({ id }) => id === 'unsupported-regexp').map(({ text }) => text);
}

await t.test(
  'no program on a board, its libraries included, has \\p{...} in a literal',
  async (t) => {
    t.equal((await propertyEscapesIn('x(/\\p{L}/u)')).length, 1, 'one would be found');
    const programs = manifest.map(({ file }) => file).filter((file) => /^lib\/.*\.cjs$/.test(file));
    t.ok(programs.includes('lib/board-agent.bundle.cjs'));
    for (const file of programs) {
      const code = readFileSync(join(projectRoot, file.replace('lib/', 'build/')), 'utf8');
      t.strictSame(await propertyEscapesIn(code), [], file);
    }
  },
);

await t.test('the agent and boardctl work without Intl', async (t) => {
  const bundled = new BundledAgent('http.listen = "127.0.0.1:0"\nhttps.listen = "127.0.0.1:0"');
  await bundled.powerOn();
  const agent = bundled.launch({}, withoutIcu);
  t.teardown(() => agent.stop().then(() => bundled.dispose()));
  await eventually('the agent', () => agent.output().includes('HTTPS is listening'));
  const socketPath = join(bundled.board.platform.runtimeFolder, 'api.sock');
  const api = new Client({ socketPath });
  const names = { prettyHostname: 'Küche 東京' };
  t.has(await api.patch('/v1/system', names), { status: 200, body: names });
  t.has(await api.patch('/v1/system', { prettyHostname: 'a\u009Bb' }), { status: 400 });
  const zone = { timezone: 'Asia/Tokyo' };
  t.has(await api.patch('/v1/time', zone), { status: 200, body: zone });

  const boardctl = [...withoutIcu, join(projectRoot, 'build/boardctl.cjs'), '--socket', socketPath];
  const status = startProcess(process.execPath, [...boardctl, 'status']);
  t.strictSame(await status.exited, [0, null]);
  t.match(status.output(), 'Küche 東京');
});

// Usage: npm run test:matrix [-- VARIANT...]
// Runs what CI has no time for: the other platforms that the README claims, and the longer soak.
import { spawnSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { installCondaNode } from './conda-node.js';
import { cacheFolder, projectRoot } from './project.js';

const fastSuite = (nodeFolder) => ({
  command: [join(nodeFolder, 'node'), 'scripts/test.js'],
  env: { PATH: `${nodeFolder}:${process.env.PATH}` },
});

const onCondaNode = (version) => () =>
  fastSuite(installCondaNode(version, join(cacheFolder, `node-${version}`)));

/** Nobody publishes such a build, so this Node stands in, with ICU's parts taken out of it. */
function onNodeWithoutIcu() {
  const folder = join(cacheFolder, 'node-without-icu');
  const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
  const [node, preload] = [process.execPath, join(projectRoot, 'test/support/without-icu.cjs')];
  const script = `#!/bin/sh
WITHOUT_ICU_NODE=$0 exec ${quoted(node)} --require ${quoted(preload)} "$@"
`;
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, 'node'), script, { mode: 0o755 });
  return fastSuite(folder);
}

const variants = {
  'node-22': onCondaNode(22),
  'node-24': onCondaNode(24),
  'node-without-icu': onNodeWithoutIcu,
  'soak-unit-reads': () => ({ command: ['npm', 'run', 'test:soak', '--', '--unit-reads'] }),
  'debian-12': () => ({ command: ['npm', 'run', 'test:board'], env: { BOARD_DEBIAN: '12' } }),
};

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(variants);
const unknown = chosen.find((name) => !Object.hasOwn(variants, name));
if (unknown !== undefined) {
  console.error(`There is no variant "${unknown}". There are: ${Object.keys(variants).join(', ')}`);
  process.exit(2);
}

function passes(name) {
  console.log(`\n== ${name}`);
  try {
    const {
      command: [program, ...args],
      env,
    } = variants[name]();
    const options = { cwd: projectRoot, env: { ...process.env, ...env }, stdio: 'inherit' };
    return spawnSync(program, args, options).status === 0;
  } catch (error) {
    console.error(error.message);
    return false;
  }
}

const results = chosen.map((name) => ({ name, passed: passes(name) }));
for (const { name, passed } of results) console.log(`${passed ? 'ok  ' : 'FAIL'} ${name}`);
process.exit(results.every(({ passed }) => passed) ? 0 : 1);

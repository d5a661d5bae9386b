// Bundles the agent, its root helper, boardctl, the client, the console and the simulator into build/.
import { execFileSync } from 'node:child_process';
import { chmodSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { buildClient } from './build-client.js';
import { buildConsole } from './build-console.js';
import { buildMqtt, mqttApart } from './build-mqtt.js';
import { writeInventory } from './inventory.js';
import { projectRoot } from './project.js';

const forNode = {
  absWorkingDir: projectRoot,
  outdir: 'build',
  outExtension: { '.js': '.cjs' },
  bundle: true,
  platform: 'node',
  format: 'cjs',
  target: 'node20.11',
  // The agent's launcher runs a script, which cannot import().
  supported: { 'dynamic-import': false },
  // fastify loads these only for JSON Schema routes and inject(), which the agent does not use.
  external: ['@fastify/ajv-compiler', '@fastify/fast-json-stringify-compiler', 'light-my-request'],
  minify: true,
  lineLimit: 200,
  legalComments: 'none',
  metafile: true,
  logLevel: 'warning',
};

const programs = {
  'board-agent': 'src/agent/launcher.ts',
  helper: 'src/agent/helper/launcher.ts',
  boardctl: 'src/cli/main.ts',
};
const selfSigned = { 'self-signed': 'src/agent/api/tls/x509.ts' };

// A board seldom needs its X.509 library, and should not read it at every start.
const selfSignedApart = {
  name: 'self-signed-apart',
  setup(bundler) {
    const apart = () => ({ path: './self-signed.cjs', external: true });
    bundler.onResolve({ filter: /\/x509\.ts$/ }, apart);
  },
};

/** A definition leads to a feature's part of the agent and of the helper. Each bundle takes its own. */
function withoutFeatureParts(filter) {
  return {
    name: 'without-feature-parts',
    setup(bundler) {
      bundler.onResolve({ filter }, ({ importer, kind }) =>
        kind === 'dynamic-import' && importer.endsWith('/definition.ts')
          ? { external: true }
          : null,
      );
    },
  };
}

// An upgrade that is cut short leaves new bundles with the launchers of an older release. Those of
// 0.2 run both as modules, and those of 0.3.0 both as scripts, so each bundle has to work either way.
const RUN_IF_MODULE = "(run) => (typeof module === 'object' ? run(require, __dirname) : run)";

/** Each bundle is one function in ASCII, under a line with its hash: see src/agent/launcher.ts. */
async function buildForLauncher(entryPoints, otherParts) {
  const result = await build({
    ...forNode,
    entryPoints,
    plugins: [selfSignedApart, mqttApart, withoutFeatureParts(otherParts)],
    banner: { js: `//\n(${RUN_IF_MODULE})(function (require, __dirname) {` },
    footer: { js: '})' },
    // Leads from a stack in the journal back to the source. Boards do not carry it.
    sourcemap: 'external',
    sourcesContent: false,
    write: false,
  });
  mkdirSync(join(projectRoot, 'build'), { recursive: true });
  for (const { path, text, hash } of result.outputFiles) {
    // esbuild leaves regular expressions as they are.
    const escape = (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
    writeFileSync(path, text.replace(/^\/\//, `// ${hash}`).replace(/[\u0080-\uffff]/g, escape));
  }
  return result;
}

const [forBoards] = await Promise.all([
  Promise.all([
    build({
      ...forNode,
      entryPoints: programs,
      banner: { js: '#!/usr/bin/env node' },
      plugins: [mqttApart],
    }),
    buildForLauncher({ 'board-agent.bundle': 'src/agent/main.ts' }, /\/(privileged|root)\.ts$/),
    buildForLauncher({ 'helper.bundle': 'src/agent/helper/main.ts' }, /\/feature\.ts$/),
    build({ ...forNode, entryPoints: selfSigned }),
    buildMqtt(forNode),
    buildConsole(),
  ]),
  build({
    ...forNode,
    entryPoints: { simulator: 'src/simulator/main.ts' },
    minify: false,
    plugins: [mqttApart],
  }),
  buildClient(),
]);

writeInventory(forBoards.flatMap(({ metafile }) => Object.keys(metafile.inputs)));
for (const name of Object.keys(programs)) chmodSync(join(projectRoot, `build/${name}.cjs`), 0o755);

const completion = [join(projectRoot, 'build/boardctl.cjs'), 'completion', 'bash'];
writeFileSync(join(projectRoot, 'build/boardctl.bash'), execFileSync(process.execPath, completion));

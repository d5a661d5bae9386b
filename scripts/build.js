// Bundles the agent, its root helper and the simulator into build/.
import { chmodSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { projectRoot } from './project.js';

const { metafile } = await build({
  absWorkingDir: projectRoot,
  entryPoints: {
    'board-agent': 'src/main.ts',
    helper: 'src/helper/main.ts',
    simulator: 'src/simulator/main.ts',
  },
  outdir: 'build',
  outExtension: { '.js': '.cjs' },
  bundle: true,
  platform: 'node',
  format: 'cjs',
  target: 'node20.11',
  // Names are kept, so that a stack in the journal can be read.
  minifyWhitespace: true,
  minifySyntax: true,
  lineLimit: 200,
  legalComments: 'none',
  banner: { js: '#!/usr/bin/env node' },
  // fastify loads these only for JSON Schema routes and inject(), which the agent does not use.
  external: ['@fastify/ajv-compiler', '@fastify/fast-json-stringify-compiler', 'light-my-request'],
  metafile: true,
  logLevel: 'warning',
});

function notice(folder) {
  const path = (file) => join(projectRoot, folder, file);
  const { name, version, license } = JSON.parse(readFileSync(path('package.json'), 'utf8'));
  const file = readdirSync(path('')).find((entry) => /^licen[cs]e/i.test(entry));
  return `${name} ${version} (${license})\n\n${file ? readFileSync(path(file), 'utf8').trim() : ''}\n`;
}

const packages = Object.keys(metafile.inputs).flatMap(
  (input) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(input)?.[0] ?? [],
);
const notices = [...new Set(packages)].sort().map(notice);
writeFileSync(join(projectRoot, 'build/NOTICES'), notices.join(`\n${'-'.repeat(72)}\n\n`));
chmodSync(join(projectRoot, 'build/board-agent.cjs'), 0o755);

import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { projectRoot } from './project.js';

function notice(folder) {
  const path = (file) => join(projectRoot, folder, file);
  const { name, version, license } = JSON.parse(readFileSync(path('package.json'), 'utf8'));
  const file = readdirSync(path('')).find((entry) => /^licen[cs]e/i.test(entry));
  return `${name} ${version} (${license})\n\n${file ? readFileSync(path(file), 'utf8').trim() : ''}\n`;
}

/** Writes into build/ what the bundles hold of other packages. `inputs` are esbuild's. */
export function writeInventory(inputs) {
  const packages = inputs.flatMap(
    (input) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(input)?.[0] ?? [],
  );
  const notices = [...new Set(packages)].sort().map(notice);
  writeFileSync(join(projectRoot, 'build/NOTICES'), notices.join(`\n${'-'.repeat(72)}\n\n`));
}

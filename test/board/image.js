import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { installCondaNode } from '../../scripts/conda-node.js';
import { cacheFolder } from '../../scripts/project.js';
import { architectures, releases } from './variants.js';

const scripts = ['build-image', 'speed-up-image'].map((name) =>
  fileURLToPath(new URL(name, import.meta.url)),
);

/** Returns the image's folder. It is built once for each version of the recipe. */
export function ensureImage(arch, release) {
  const recipe = { arch, kernel: architectures[arch].kernel, ...releases[release] };
  const hash = createHash('sha256').update(JSON.stringify(recipe));
  for (const script of scripts) hash.update(readFileSync(script));
  const image = join(cacheFolder, `${recipe.suite}-${arch}-${hash.digest('hex').slice(0, 12)}`);
  if (existsSync(image)) return image;

  console.log(`Building the virtual board's image in ${image}. This takes a few minutes, once.`);
  mkdirSync(cacheFolder, { recursive: true });
  const draft = mkdtempSync(join(cacheFolder, 'draft-'));
  const run = (program, ...args) =>
    execFileSync(program, args, { cwd: draft, stdio: ['inherit', 'pipe', 'inherit'] });
  try {
    const node = join(draft, 'node');
    if (recipe.condaNode) installCondaNode(recipe.condaNode, node, '/opt/node');
    run('ssh-keygen', '-q', '-t', 'ed25519', '-N', '', '-C', 'board', '-f', 'ssh-key');
    const build = ['bash', scripts[0], recipe.suite, arch, recipe.kernel, draft];
    if (process.getuid() === 0) run(...build);
    else {
      console.log(`It needs root: sudo ${build.join(' ')}`);
      run('sudo', ...build);
    }
    rmSync(node, { recursive: true, force: true });
    renameSync(draft, image);
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
  return image;
}

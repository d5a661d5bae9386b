import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { architectures } from './architectures.js';

const script = fileURLToPath(new URL('build-image', import.meta.url));

/** Returns the image's folder. It is built once for each version of the recipe. */
export function ensureImage(arch) {
  const { kernel, node } = architectures[arch];
  const recipe = { arch, kernel, node };
  const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'board-agent');
  const hash = createHash('sha256').update(readFileSync(script)).update(JSON.stringify(recipe));
  const image = join(cache, `${recipe.arch}-${hash.digest('hex').slice(0, 12)}`);
  if (existsSync(image)) return image;

  console.log(`Building the virtual board's image in ${image}. This takes a few minutes, once.`);
  mkdirSync(cache, { recursive: true });
  const draft = mkdtempSync(join(cache, 'draft-'));
  const run = (program, ...args) =>
    execFileSync(program, args, { cwd: draft, stdio: ['inherit', 'pipe', 'inherit'] });
  try {
    const tarball = run('npm', 'pack', '--silent', recipe.node).toString().trim();
    run('tar', '-xf', tarball, '--strip-components=2', 'package/bin/node');
    run('ssh-keygen', '-q', '-t', 'ed25519', '-N', '', '-C', 'board', '-f', 'ssh-key');
    const build = ['bash', script, recipe.arch, recipe.kernel, draft];
    if (process.getuid() === 0) run(...build);
    else {
      console.log(`It needs root: sudo ${build.join(' ')}`);
      run('sudo', ...build);
    }
    for (const spent of [tarball, 'node']) rmSync(join(draft, spent));
    renameSync(draft, image);
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
  return image;
}

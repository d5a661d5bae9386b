// Packs the release tarball from build/, config/ and deploy/.
import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, relative } from 'node:path';
import { manifest, projectRoot, releaseName, releaseTarball } from './project.js';

const bundles = manifest.map(({ file }) => file).filter((file) => file.startsWith('lib/'));
const contents = {
  ...Object.fromEntries(bundles.map((file) => [file.replace('lib/', 'build/'), file])),
  'build/NOTICES': 'NOTICES',
  config: 'config',
  deploy: 'deploy',
  docs: 'docs',
  LICENSE: 'LICENSE',
  'README.md': 'README.md',
};

const stage = mkdtempSync(join(tmpdir(), 'board-agent-dist-'));
try {
  const top = join(stage, releaseName);
  for (const [from, to] of Object.entries(contents)) {
    cpSync(join(projectRoot, from), join(top, to), { recursive: true });
  }
  renameSync(join(top, 'deploy/install.sh'), join(top, 'install.sh'));
  mkdirSync(dirname(releaseTarball), { recursive: true });
  // Nothing of the machine that packs it: order, times, owners and modes are fixed.
  const neutral = ['--sort=name', '--mtime=2020-01-01 UTC', '--mode=u=rwX,go=rX', '--format=ustar'];
  const owners = ['--owner=0', '--group=0', '--numeric-owner'];
  execFileSync('tar', [...neutral, ...owners, '-czf', releaseTarball, '-C', stage, releaseName]);
  console.log(relative(process.cwd(), releaseTarball));
} finally {
  rmSync(stage, { recursive: true, force: true });
}

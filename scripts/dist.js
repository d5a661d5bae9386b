// Packs the release tarball from build/, config/ and deploy/.
import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join, relative } from 'node:path';
import { billOfMaterials, manifest, projectRoot, releaseName, releaseTarball } from './project.js';

const bundles = manifest.map(({ file }) => file).filter((file) => file.startsWith('lib/'));
const contents = {
  ...Object.fromEntries(bundles.map((file) => [file.replace('lib/', 'build/'), file])),
  'build/NOTICES': 'NOTICES',
  [`build/${billOfMaterials}`]: billOfMaterials,
  config: 'config',
  deploy: 'deploy',
  docs: 'docs',
  LICENSE: 'LICENSE',
  'README.md': 'README.md',
};

/** What editors, patch and file managers leave in a checkout. */
const isLitter = (path) => /^[.#]|(~|\.orig|\.rej)$/.test(basename(path));

const stage = mkdtempSync(join(tmpdir(), 'board-agent-dist-'));
try {
  const top = join(stage, releaseName);
  for (const [from, to] of Object.entries(contents)) {
    cpSync(join(projectRoot, from), join(top, to), {
      recursive: true,
      filter: (path) => !isLitter(path),
    });
  }
  renameSync(join(top, 'deploy/install.sh'), join(top, 'install.sh'));
  mkdirSync(dirname(releaseTarball), { recursive: true });
  // Nothing of the machine that packs it: order, times, owners and modes are fixed, and neither
  // TAR_OPTIONS nor GZIP gets through.
  const neutral = [
    '--sort=name',
    '--mtime=2020-01-01 UTC',
    '--mode=u=rwX,go=rX,a-st',
    '--format=ustar',
  ];
  const owners = ['--owner=0', '--group=0', '--numeric-owner'];
  const unfinished = `${releaseTarball}.${process.pid}`;
  execFileSync('tar', [...neutral, ...owners, '-czf', unfinished, '-C', stage, releaseName], {
    env: { PATH: process.env.PATH },
  });
  renameSync(unfinished, releaseTarball);
  console.log(relative(process.cwd(), releaseTarball));
} finally {
  rmSync(stage, { recursive: true, force: true });
}

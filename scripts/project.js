import { readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const projectRoot = fileURLToPath(new URL('..', import.meta.url));
export const { version, license } = JSON.parse(
  readFileSync(join(projectRoot, 'package.json'), 'utf8'),
);
export const releaseName = `board-agent-${version}`;
export const releaseTarball = join(projectRoot, 'dist', `${releaseName}.tar.gz`);
/** The CycloneDX list of what the bundles hold, in build/ and in the tarball. */
export const billOfMaterials = 'sbom.cdx.json';

/** The lines of deploy/files. */
export const manifest = readFileSync(join(projectRoot, 'deploy/files'), 'utf8')
  .split('\n')
  .filter((line) => /^\w/.test(line))
  .map((line) => line.split(/ +/))
  .map(([part, mode, file, place]) => ({ part, mode, file, place }));

/** Board images and other Nodes are kept here between runs. */
export const cacheFolder = join(
  process.env.XDG_CACHE_HOME || join(homedir(), '.cache'),
  'board-agent',
);

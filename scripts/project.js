import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const projectRoot = fileURLToPath(new URL('..', import.meta.url));
export const { version } = JSON.parse(readFileSync(join(projectRoot, 'package.json'), 'utf8'));
export const releaseName = `board-agent-${version}`;
export const releaseTarball = join(projectRoot, 'dist', `${releaseName}.tar.gz`);

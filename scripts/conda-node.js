import { execFileSync } from 'node:child_process';
import { join } from 'node:path';

/** Installs conda-forge's Node of that version, such as `22`, and returns the folder of its programs. */
export function installCondaNode(version, folder) {
  const channel = ['--override-channels', '--channel', 'conda-forge'];
  const args = ['create', '--yes', '--quiet', '--prefix', folder, ...channel, `nodejs=${version}`];
  try {
    execFileSync('micromamba', args, { stdio: ['ignore', process.stderr, 'inherit'] });
  } catch (error) {
    if (error.code !== 'ENOENT') throw error;
    throw new Error(`Node ${version} comes from conda-forge. Install micromamba first.`, {
      cause: error,
    });
  }
  return join(folder, 'bin');
}

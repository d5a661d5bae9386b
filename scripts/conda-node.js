import { execFileSync } from 'node:child_process';
import { join } from 'node:path';

/**
 * Installs conda-forge's Node of that version, such as `22`, and returns the folder of its programs.
 * Its libraries hold their own paths, so one that will be moved has to be told where it `runsAt`.
 */
export function installCondaNode(version, folder, runsAt = folder) {
  const channel = ['--override-channels', '--channel', 'conda-forge'];
  const place = ['--prefix', folder, '--relocate-prefix', runsAt];
  const args = ['create', '--yes', '--quiet', ...place, ...channel, `nodejs=${version}`];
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

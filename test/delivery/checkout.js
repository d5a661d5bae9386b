import { execFileSync, spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { projectRoot, releaseName } from '../../scripts/project.js';

/** A copy of the project to build in, because other tests use build/ and dist/ meanwhile. */
export class Checkout {
  constructor(t, { name = 'checkout', umask = '022', env = {} } = {}) {
    this.scratch = mkdtempSync(join(tmpdir(), 'checkout-'));
    t.teardown(() => rmSync(this.scratch, { recursive: true }));
    this.root = join(this.scratch, name);
    this.umask = umask;
    this.env = { PATH: process.env.PATH, ...env };
    mkdirSync(this.root, { recursive: true });

    const sources = readdirSync(projectRoot)
      .filter((entry) => !/^(node_modules|build|dist|test|\..*)$/.test(entry))
      .map((entry) => join(projectRoot, entry));
    this.mustRun('cp', '-R', ...sources, '.');
    // Behind a symbolic link the packages would have other paths, and those end up in the bundles.
    const packages = [realpathSync(join(projectRoot, 'node_modules')), 'node_modules'];
    if (this.run('cp', '-RPl', ...packages).status === 0) return;
    // Hard links do not cross file systems.
    this.mustRun('rm', '-rf', 'node_modules');
    this.mustRun('cp', '-RP', ...packages);
  }

  path(...parts) {
    return join(this.root, ...parts);
  }

  get tarball() {
    return this.path('dist', `${releaseName}.tar.gz`);
  }

  run(...command) {
    const args = ['-c', `umask ${this.umask} && exec "$@"`, 'sh', ...command];
    return spawnSync('sh', args, { cwd: this.root, env: this.env, encoding: 'utf8' });
  }

  mustRun(...command) {
    const { status, stderr } = this.run(...command);
    if (status !== 0) throw new Error(`${command.join(' ')} failed: ${stderr}`);
  }

  runScripts(...names) {
    for (const name of names) this.mustRun(process.execPath, `scripts/${name}.js`);
  }

  /** Returns the release's top folder. */
  unpack(tarball = this.tarball) {
    execFileSync('tar', ['-xzf', tarball, '-C', this.scratch]);
    return join(this.scratch, releaseName);
  }
}

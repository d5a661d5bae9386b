// Usage: node scripts/setup.js [simulator] [board] [lint]
// Installs what is missing for those purposes, then builds. It needs nothing but Node.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { projectRoot } from './project.js';

/** The Debian package for each program. */
const needs = {
  simulator: { 'dbus-daemon': 'dbus-daemon' },
  board: {
    mmdebstrap: 'mmdebstrap',
    mke2fs: 'e2fsprogs',
    'qemu-system-x86_64': 'qemu-system-x86',
    'qemu-img': 'qemu-utils',
    ssh: 'openssh-client',
  },
  lint: { shellcheck: 'shellcheck' },
};

function isInstalled(program) {
  const folders = [...(process.env.PATH ?? '').split(':'), '/usr/sbin', '/sbin'];
  return folders.some((folder) => existsSync(join(folder, program)));
}

function run([program, ...args], advice = '') {
  const env = { ...process.env, DEBIAN_FRONTEND: 'noninteractive' };
  if (spawnSync(program, args, { cwd: projectRoot, stdio: 'inherit', env }).status === 0) return;
  console.error(`Set-up failed at: ${[program, ...args].join(' ')}\n${advice}`);
  process.exit(1);
}

function installSystemPackages(purposes) {
  const missing = purposes
    .flatMap((purpose) => Object.entries(needs[purpose]))
    .flatMap(([program, name]) => (isInstalled(program) ? [] : name));
  if (missing.length === 0) return;
  const install = ['apt-get', 'install', '-y', '--no-install-recommends', ...missing];
  const advice = `Run this as root, then try again:\n  apt-get update && ${install.join(' ')}`;
  const asRoot = process.getuid() === 0 ? [] : ['sudo'];
  if (!['apt-get', ...asRoot].every(isInstalled)) {
    console.error(`These Debian packages are missing: ${missing.join(', ')}. ${advice}`);
    process.exit(1);
  }
  console.log(`Installing Debian packages: ${missing.join(', ')}`);
  // One unreachable third-party source fails the update, though Debian's own lists arrive.
  const [program, ...args] = [...asRoot, 'apt-get', 'update', '-qq'];
  spawnSync(program, args, { stdio: 'inherit' });
  run([...asRoot, ...install], advice);
}

function installNpmPackages() {
  const lock = readFileSync(join(projectRoot, 'package-lock.json'));
  const digest = createHash('sha256').update(lock).digest('hex');
  const stamp = join(projectRoot, 'node_modules/.installed-from');
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === digest) return;
  console.log('Installing npm packages');
  run([
    'npm',
    'ci',
    '--include=dev',
    '--ignore-scripts',
    '--no-audit',
    '--no-fund',
    '--loglevel=error',
  ]);
  writeFileSync(stamp, digest);
}

installSystemPackages(process.argv.slice(2));
installNpmPackages();
run([process.execPath, 'scripts/build.js']);

// Usage: node scripts/setup.js [simulator] [zones] [browser] [broker] [board] [arm] [bench] [lint]
// Installs what is missing for those purposes, then builds. It needs nothing but Node.
import { spawnSync } from 'node:child_process';
import { existsSync, lstatSync, mkdirSync, readFileSync, realpathSync, unlinkSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { projectRoot } from './project.js';

/** The Debian package for each program or file. */
const needs = {
  simulator: { 'dbus-daemon': 'dbus-daemon' },
  zones: { '/usr/share/zoneinfo/Asia/Tokyo': 'tzdata' },
  browser: { chromium: 'chromium' },
  broker: { mosquitto: 'mosquitto' },
  board: {
    mmdebstrap: 'mmdebstrap',
    mke2fs: 'e2fsprogs',
    'qemu-system-x86_64': 'qemu-system-x86',
    'qemu-img': 'qemu-utils',
    ssh: 'openssh-client',
    promtool: 'prometheus',
  },
  arm: {
    'qemu-system-arm': 'qemu-system-arm',
    'qemu-arm-static': 'qemu-user-static',
    'arch-test': 'arch-test',
  },
  bench: { wrk: 'wrk', 'dbus-monitor': 'dbus-bin' },
  lint: { shellcheck: 'shellcheck' },
};

function isInstalled(program) {
  const folders = [...(process.env.PATH ?? '').split(':'), '/usr/sbin', '/sbin'];
  return folders.some((folder) => existsSync(resolve(folder, program)));
}

function run([program, ...args], advice = '') {
  // Standard output is kept clean for whoever reads that of "npm pack".
  const stdio = ['inherit', process.stderr, 'inherit'];
  const env = { ...process.env, DEBIAN_FRONTEND: 'noninteractive' };
  if (spawnSync(program, args, { cwd: projectRoot, stdio, env }).status === 0) return;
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
  console.error(`Installing Debian packages: ${missing.join(', ')}`);
  // One unreachable third-party source fails the update, though Debian's own lists arrive.
  const [program, ...args] = [...asRoot, 'apt-get', 'update', '-qq'];
  spawnSync(program, args, { stdio: 'inherit' });
  run([...asRoot, ...install], advice);
}

function lockedPackages(file) {
  const path = join(projectRoot, file);
  return existsSync(path) ? JSON.parse(readFileSync(path, 'utf8')).packages : {};
}

function installNpmPackages() {
  const installed = lockedPackages('node_modules/.package-lock.json');
  const complete = Object.entries(lockedPackages('package-lock.json')).every(
    ([path, { version, optional }]) =>
      path === '' || optional || installed[path]?.version === version,
  );
  if (complete) return;
  console.error('Installing npm packages');
  // Under "npm pack" or "npm install -g", npm's own flags would otherwise be inherited.
  const flags = ['--include=dev', '--no-global', '--no-dry-run', '--prefix', projectRoot];
  run(['npm', 'ci', ...flags, '--ignore-scripts', '--no-audit', '--no-fund', '--loglevel=error']);
}

/**
 * For "npm install -g git+…", npm prepares its temporary clone with -g too, which puts a link to the
 * clone where the package is about to be unpacked. The package would then vanish with the clone.
 */
function undoLinkToTemporaryClone() {
  const { _PACOTE_NO_PREPARE_: preparingClone, npm_config_global_prefix: prefix } = process.env;
  const place = join(prefix ?? '', 'lib/node_modules/board-agent');
  if (!preparingClone || !prefix || !lstatSync(place, { throwIfNoEntry: false })?.isSymbolicLink())
    return;
  if (!existsSync(place) || realpathSync(place) !== realpathSync(projectRoot)) return;
  unlinkSync(place);
  mkdirSync(place);
}

undoLinkToTemporaryClone();
const purposes = process.argv.slice(2);
if (purposes.includes('board') && process.env.BOARD_ARCH === 'armhf') purposes.push('arm');
installSystemPackages(purposes);
installNpmPackages();
run([process.execPath, 'scripts/build.js']);

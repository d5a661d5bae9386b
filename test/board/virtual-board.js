import { execFile, execFileSync } from 'node:child_process';
import { copyFileSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { freePorts } from '../support/ports.js';
import { eventually } from '../support/wait.js';
import { forwards, qemuArguments } from './qemu.js';
import { architectures } from './variants.js';

const BOOT_DEADLINE_MS = 300_000;

function hasEnded(pidFile) {
  try {
    const status = readFileSync(`/proc/${Number(readFileSync(pidFile, 'utf8'))}/status`, 'utf8');
    return /^State:\tZ/m.test(status) && /^Threads:\t1$/m.test(status);
  } catch {
    return true;
  }
}

/** A board under QEMU. Its state is in a folder, so that the runner and a suite can both use it. */
export class VirtualBoard {
  constructor(folder) {
    this.folder = folder;
    Object.assign(this, JSON.parse(readFileSync(this.path('board.json'), 'utf8')));
  }

  static async create(arch, image) {
    const folder = mkdtempSync(join(tmpdir(), 'virtual-board-'));
    const ports = await freePorts([...Object.keys(forwards), 'broker']);
    writeFileSync(join(folder, 'board.json'), JSON.stringify({ arch, image, ports }));
    const backing = ['-F', 'raw', '-b', join(image, 'disk.raw')];
    execFileSync('qemu-img', ['create', '-q', '-f', 'qcow2', ...backing, join(folder, 'disk')]);
    return new VirtualBoard(folder);
  }

  get hardware() {
    return architectures[this.arch];
  }

  path(name) {
    return join(this.folder, name);
  }

  url(port = 'api') {
    return `${port.startsWith('https') ? 'https' : 'http'}://127.0.0.1:${this.ports[port]}`;
  }

  /** QEMU's process id while the board has power. */
  get pid() {
    try {
      const pid = Number(readFileSync(this.path('pid'), 'utf8'));
      return readFileSync(`/proc/${pid}/cmdline`, 'utf8').includes(this.folder) ? pid : null;
    } catch {
      return null;
    }
  }

  get console() {
    return readFileSync(this.path('console.log'), 'utf8');
  }

  get sshArguments() {
    const options = [
      'IdentitiesOnly=yes',
      'BatchMode=yes',
      'StrictHostKeyChecking=no',
      'UserKnownHostsFile=/dev/null',
      'LogLevel=ERROR',
    ].flatMap((option) => ['-o', option]);
    const key = join(this.image, 'ssh-key');
    return ['-F', 'none', '-i', key, '-p', String(this.ports.ssh), ...options, 'root@127.0.0.1'];
  }

  #startQemu(args) {
    // QEMU spends a third of its time looking up translated code, which is quicker in huge pages.
    const env = { ...process.env, GLIBC_TUNABLES: 'glibc.malloc.hugetlb=1' };
    execFileSync(this.hardware.qemu, args, { stdio: 'inherit', env });
    // QEMU removes its own file as it exits.
    copyFileSync(this.path('pid'), this.path('last-pid'));
  }

  async powerOn(options) {
    this.#startQemu(qemuArguments(this, options));
    await this.untilUp();
  }

  /** Saves the memory and the disk of the running board, which then has no power. */
  async saveSnapshot(folder) {
    mkdirSync(folder);
    // A restored board has no use for this connection.
    execFileSync('ssh', ['-S', this.path('ssh'), '-O', 'exit', ...this.sshArguments], {
      stdio: 'ignore',
    });
    await this.monitor('stop');
    await this.monitor('migrate_set_parameter max-bandwidth 100G');
    await this.monitor(`migrate "exec:cat >'${join(folder, 'memory')}'"`);
    const outcome = await this.monitor('info migrate');
    if (!/status:\s+completed/i.test(outcome)) throw new Error(`No snapshot was made: ${outcome}`);
    await this.cutPower();
    copyFileSync(this.path('disk'), join(folder, 'disk'));
  }

  /** Drops whatever state the board has, and carries on from the snapshot, with the host's time. */
  async restoreSnapshot(folder) {
    await this.cutPower();
    copyFileSync(join(folder, 'disk'), this.path('disk'));
    this.#startQemu([...qemuArguments(this), '-incoming', `exec:cat '${join(folder, 'memory')}'`]);
    await eventually(
      'the snapshot to load',
      async () => !(await this.monitor('info status')).includes('inmigrate'),
    );
    await this.monitor('cont');
    await eventually('a login', async () => (await this.attempt('true')).status === 0);
    await this.run(`date -s @${Date.now() / 1000}`);
  }

  /** Waits for a boot other than `previousBootId` to finish. */
  async untilUp(previousBootId) {
    const finished = 'systemctl is-system-running --wait | grep -qE "running|degraded"';
    await eventually(
      'the board to boot',
      async () => {
        if (!this.pid) throw new Error(`QEMU has ended. The console said:\n${this.console}`);
        const { status, output } = await this.attempt(
          `${finished} && cat /proc/sys/kernel/random/boot_id`,
        );
        return status === 0 && output !== previousBootId;
      },
      BOOT_DEADLINE_MS,
    );
  }

  async untilOff() {
    await eventually('the board to power off', () => !this.pid, BOOT_DEADLINE_MS);
    // QEMU's last thread holds its ports and locks a moment longer than its command line.
    await eventually('QEMU to let go', () => hasEnded(this.path('last-pid')));
  }

  /** Pulls the plug. */
  async cutPower() {
    const { pid } = this;
    if (pid) process.kill(pid, 'SIGKILL');
    await this.untilOff();
  }

  async destroy() {
    await this.cutPower();
    rmSync(this.folder, { recursive: true, force: true });
  }

  /** Runs a shell command on the board as root. */
  attempt(command, input = '') {
    // One connection serves all commands; a login takes seconds here.
    const shared = [
      'ControlMaster=auto',
      `ControlPath=${this.path('ssh')}`,
      'ControlPersist=600',
      'ConnectTimeout=5',
      'ServerAliveInterval=10',
    ].flatMap((option) => ['-o', option]);
    return new Promise((resolve) => {
      const args = [...shared, ...this.sshArguments, command];
      const child = execFile('ssh', args, { timeout: BOOT_DEADLINE_MS }, (error, stdout, stderr) =>
        resolve({
          status: error ? (error.code ?? 1) : 0,
          output: stdout.trim(),
          errors: stderr.trim(),
        }),
      );
      child.stdin.on('error', () => {}).end(input);
    });
  }

  /** Like `attempt`, but returns the output and throws on failure. */
  async run(command, input) {
    const { status, output, errors } = await this.attempt(`set -e; ${command}`, input);
    if (status !== 0) throw new Error(`"${command}" ended with ${status}: ${errors}\n${output}`);
    return output;
  }

  write(path, content) {
    return this.run(`mkdir -p "$(dirname ${path})"; cat >${path}`, content);
  }

  /** A command for QEMU's monitor, such as `sendkey alt-f4 1500`. */
  async monitor(command) {
    const socket = connect(this.path('monitor'));
    let output = '';
    socket.on('data', (chunk) => (output += chunk)).write(`${command}\n`);
    await eventually(`QEMU to take "${command}"`, () => output.split('(qemu)').length > 2);
    socket.destroy();
    if (/Error|invalid|unknown command/.test(output)) throw new Error(`${command}: ${output}`);
    return output;
  }
}

import { execFile, execFileSync } from 'node:child_process';
import { copyFileSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { freePorts } from '../support/ports.js';
import { eventually } from '../support/wait.js';
import { architectures } from './variants.js';

const BOOT_DEADLINE_MS = 300_000;

const KERNEL_ARGUMENTS = [
  'root=/dev/vda net.ifnames=0 quiet',
  // On a busy host, udev can take longer than systemd's usual 90 s to name mgmt0, the tests' way in.
  'systemd.default_device_timeout_sec=300',
  // These only save time under emulation: at a new address, QEMU translates a program all over again.
  'mitigations=off cryptomgr.notests nokaslr norandmaps init_on_alloc=0 apparmor=0 audit=0 nowatchdog',
  'tsc=reliable no_timer_check modprobe.blacklist=drm,lpc_ich,pcspkr,qemu_fw_cfg,fuse,efi_pstore',
];

/** Where each forwarded port leads on the board. Nothing else gets in. */
const forwards = {
  ssh: ['mgmt', ':22'],
  api: ['mgmt', ':8080'],
  lease: ['lan0', '10.0.2.15:8080'],
  static: ['lan0', '10.0.2.50:8080'],
  https: ['mgmt', ':8443'],
  httpsLease: ['lan0', '10.0.2.15:8443'],
  httpsStatic: ['lan0', '10.0.2.50:8443'],
};

/** The one way out: on eth0's network, this leads to the port `broker` on the host's loopback. */
export const BROKER_ON_BOARD = { host: '10.0.2.100', port: 8883 };
const relay = fileURLToPath(new URL('relay.js', import.meta.url));

function hasEnded(pidFile) {
  try {
    const status = readFileSync(`/proc/${Number(readFileSync(pidFile, 'utf8'))}/status`, 'utf8');
    return /^State:\tZ/m.test(status) && /^Threads:\t1$/m.test(status);
  } catch {
    return true;
  }
}

/** A board under QEMU. Its state is in a folder, so that several processes can share one boot. */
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

  async powerOn({ readOnly = false, dataDisk, kernelArguments = '' } = {}) {
    const mode = readOnly ? 'ro' : 'rw';
    const network = (id, subnet, mac) => {
      const ports = Object.entries(forwards)
        .filter(([, [where]]) => where === id)
        .map(([name, [, to]]) => `,hostfwd=tcp:127.0.0.1:${this.ports[name]}-${to}`);
      const { host, port } = BROKER_ON_BOARD;
      // QEMU's own forwarding carries one connection only, so a program is run for each.
      const command = `'${process.execPath}' '${relay}' ${this.ports.broker}`.replaceAll(',', ',,');
      if (id === 'lan0') ports.push(`,guestfwd=tcp:${host}:${port}-cmd:${command}`);
      return [
        ['-netdev', `user,id=${id},restrict=on,net=${subnet}${ports.join('')}`],
        ['-device', `virtio-net-pci,netdev=${id},mac=${mac},romfile=`],
      ];
    };
    const options = [
      [...this.hardware.machine, '-smp', '1', '-m', '512', '-nodefaults', '-display', 'none'],
      ['-daemonize', '-pidfile', this.path('pid')],
      ['-kernel', join(this.image, 'vmlinuz'), '-initrd', join(this.image, 'initrd')],
      [
        '-append',
        [...KERNEL_ARGUMENTS, `console=${this.hardware.serialPort}`, mode, kernelArguments].join(
          ' ',
        ),
      ],
      [
        '-drive',
        `file=${this.path('disk')},if=virtio,cache=unsafe,readonly=${readOnly ? 'on' : 'off'}`,
      ],
      dataDisk ? ['-drive', `file=${dataDisk},format=raw,if=virtio,cache=unsafe`] : [],
      ['-device', 'virtio-rng-pci'],
      ['-device', 'qemu-xhci', '-device', 'usb-kbd,id=keyboard'],
      network('lan0', '10.0.2.0/24', '52:54:00:12:34:56'),
      network('lan1', '10.0.3.0/24', '52:54:00:12:34:57'),
      network('mgmt', '10.0.9.0/24', '52:54:00:00:00:09'),
      ['-serial', `file:${this.path('console.log')}`],
      ['-monitor', `unix:${this.path('monitor')},server,nowait`],
    ];
    execFileSync(this.hardware.qemu, options.flat(2), { stdio: 'inherit' });
    // QEMU removes its own file as it exits.
    copyFileSync(this.path('pid'), this.path('last-pid'));
    await this.untilUp();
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
  }
}

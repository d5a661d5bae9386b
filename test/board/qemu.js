// QEMU's command line for a virtual board.
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const KERNEL_ARGUMENTS = [
  'net.ifnames=0 quiet',
  // On a busy host, udev can take longer than systemd's usual 90 s to name mgmt0, the tests' way in.
  'systemd.default_device_timeout_sec=300',
  // These only save time under emulation: at a new address, QEMU translates a program all over again.
  'mitigations=off cryptomgr.notests nokaslr norandmaps init_on_alloc=0 apparmor=0 audit=0 nowatchdog',
  'tsc=reliable no_timer_check modprobe.blacklist=drm,lpc_ich,pcspkr,qemu_fw_cfg,fuse,efi_pstore',
  'lsm=capability psi=0 randomize_kstack_offset=off hardened_usercopy=off preempt=none',
  // On x86, clears REP_GOOD: QEMU copies memory faster in a plain loop than with `rep`.
  'clearcpuid=112',
];

/** Where each forwarded port leads on the board. Nothing else gets in. */
export const forwards = {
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

function network(ports, id, subnet, mac) {
  const rules = Object.entries(forwards)
    .filter(([, [where]]) => where === id)
    .map(([name, [, to]]) => `,hostfwd=tcp:127.0.0.1:${ports[name]}-${to}`);
  const { host, port } = BROKER_ON_BOARD;
  // QEMU's own forwarding carries one connection only, so a program is run for each.
  const command = `'${process.execPath}' '${relay}' ${ports.broker}`.replaceAll(',', ',,');
  if (id === 'lan0') rules.push(`,guestfwd=tcp:${host}:${port}-cmd:${command}`);
  return [
    ['-netdev', `user,id=${id},restrict=on,net=${subnet}${rules.join('')}`],
    ['-device', `virtio-net-pci,netdev=${id},mac=${mac},romfile=`],
  ];
}

export function qemuArguments(board, { readOnly = false, dataDisk, kernelArguments = '' } = {}) {
  const { hardware, image, ports } = board;
  const commandLine = [
    ...KERNEL_ARGUMENTS,
    `console=${hardware.serialPort}`,
    // For the initrd.
    `root_mode=${readOnly ? 'ro' : 'rw'}`,
    kernelArguments,
  ];
  const disk = `file=${board.path('disk')},if=virtio,cache=unsafe`;
  return [
    [...hardware.machine, '-smp', '1', '-m', '512', '-nodefaults', '-display', 'none'],
    ['-daemonize', '-pidfile', board.path('pid')],
    ['-kernel', join(image, 'kernel'), '-initrd', join(image, 'initrd')],
    ['-append', commandLine.join(' ')],
    ['-drive', `${disk},readonly=${readOnly ? 'on' : 'off'}`],
    dataDisk ? ['-drive', `file=${dataDisk},format=raw,if=virtio,cache=unsafe`] : [],
    ['-device', 'virtio-rng-pci'],
    ['-device', 'qemu-xhci', '-device', 'usb-kbd,id=keyboard'],
    network(ports, 'lan0', '10.0.2.0/24', '52:54:00:12:34:56'),
    network(ports, 'lan1', '10.0.3.0/24', '52:54:00:12:34:57'),
    network(ports, 'mgmt', '10.0.9.0/24', '52:54:00:00:00:09'),
    ['-serial', `file:${board.path('console.log')}`],
    ['-monitor', `unix:${board.path('monitor')},server,nowait`],
  ].flat(2);
}

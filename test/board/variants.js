/** The virtual boards' hardware, by Debian's name for the architecture. */
export const architectures = {
  amd64: {
    kernel: 'linux-image-amd64',
    qemu: 'qemu-system-x86_64',
    // No SSE 4.2, whose string instructions are slow to emulate.
    machine: ['-M', 'q35,sata=off,smbus=off,i8042=off', '-cpu', 'qemu64,+ssse3,+sse4.1,+popcnt'],
    serialPort: 'ttyS0',
    hasBluetooth: true,
  },
  armhf: {
    // The plain kernel switches memory domains at each system call, and QEMU then empties its TLB.
    kernel: 'linux-image-armmp-lpae',
    qemu: 'qemu-system-arm',
    machine: ['-M', 'virt,highmem=off', '-cpu', 'cortex-a15'],
    serialPort: 'ttyAMA0',
    // Debian's ARM kernel has no hci_vhci.
    hasBluetooth: false,
  },
};

/** Their software, by Debian's version. */
export const releases = {
  // Its own Node, 18, is too old for the agent.
  12: { suite: 'bookworm', condaNode: '20.12' },
  13: { suite: 'trixie' },
};

function choose(variable, options, usual) {
  const chosen = process.env[variable] ?? usual;
  if (Object.hasOwn(options, chosen)) return chosen;
  throw new Error(`${variable} must be one of ${Object.keys(options).join(', ')}`);
}

export const chosenArch = choose('BOARD_ARCH', architectures, 'amd64');
export const chosenRelease = choose('BOARD_DEBIAN', releases, '13');
if (releases[chosenRelease].condaNode && chosenArch !== 'amd64') {
  throw new Error(`Debian ${chosenRelease} needs conda-forge's Node, which has no ARMv7 build`);
}

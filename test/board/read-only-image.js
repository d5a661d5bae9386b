import { execFileSync } from 'node:child_process';
import { releaseFolder } from './provision.js';

// What Yocto's read-only-rootfs sets up: /var is in memory, and /var/lib starts from the image's.
const volatileUnit = `
[Unit]
DefaultDependencies=no
Before=local-fs.target systemd-journal-flush.service systemd-timesyncd.service systemd-resolved.service systemd-networkd.service systemd-rfkill.service
[Service]
Type=oneshot
RemainAfterExit=yes
ExecStart=sh -ec 'for folder in /var/volatile /var/log /var/tmp /tmp; do mount -t tmpfs tmpfs $$folder; done; \\
  cd /var/volatile; mkdir lib work; \\
  mount -t overlay -o lowerdir=/var/lib,upperdir=/var/volatile/lib,workdir=/var/volatile/work overlay /var/lib'
[Install]
WantedBy=local-fs.target
`;

const dataMount = `
[Mount]
What=/dev/vdb
Where=/data
Type=ext4
`;

// In a boot with a set clock, timesyncd would move it on to the day that it was built.
const holdTimesyncd = '[Unit]\nConditionKernelCommandLine=!systemd.clock-usec\n';

// The tests' own questions need the first three, and systemd the rest, as it does under Yocto.
const NOT_FROM_BUSYBOX =
  'ip|date|rfkill|mount|umount|modprobe|depmod|init|halt|poweroff|reboot|blkid';

/**
 * Turns the running board into an image as a product ships it, and powers it off: a read-only root, a
 * data partition, a busybox userland and no machine id. Its state is left in, as by a careless clone.
 */
export async function makeReadOnlyImage(board) {
  const units = '/etc/systemd/system';
  await board.write(`${units}/var-volatile-lib.service`, volatileUnit);
  await board.write(`${units}/data.mount`, dataMount);
  await board.write(`${units}/systemd-timesyncd.service.d/hold.conf`, holdTimesyncd);
  await board.run(`mkdir -p /data /var/volatile; systemctl --quiet --no-reload enable var-volatile-lib
    # What is copied here is lost with the power; each board then gets a blank partition.
    mount -t tmpfs tmpfs /data
    ${releaseFolder}/install.sh --data-partition /data
    cmp /var/lib/board-agent/tokens.json /data/board-agent/files/var/lib/board-agent/tokens.json
    for name in $(busybox --list | grep -vxE '${NOT_FROM_BUSYBOX}|busybox'); do
      if [ -e /usr/bin/$name ]; then busybox ln -sf busybox /usr/bin/$name; fi
    done
    : >/etc/machine-id; rm -f /var/lib/dbus/machine-id`);
  await board.attempt('systemctl poweroff');
  await board.untilOff();
}

/** Returns the options with which to power on a board that has just been flashed from that image. */
export function flash(board, name) {
  const dataDisk = board.path(`${name}.data`);
  const env = { PATH: `${process.env.PATH}:/usr/sbin:/sbin` };
  execFileSync('mke2fs', ['-q', '-t', 'ext4', dataDisk, '64M'], { env });
  return { readOnly: true, dataDisk };
}

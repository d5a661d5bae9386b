import { readFileSync } from 'node:fs';
import { accessPoints } from '../../src/simulator/features/network/access-points.ts';
import { eventually } from '../support/wait.js';
import { onLaptop } from './namespaces.js';

// The far ends of the board's Wi-Fi and USB links, each in a network namespace of the board's own.

const WPA2_RADIO_MAC = '02:00:00:00:09:00';

function hostapdConfiguration() {
  const sections = accessPoints.map(({ ssid, keyManagement, passphrase, hidden }, index) => [
    index === 0 ? 'interface=wlan1\nhw_mode=g\nchannel=1\nbeacon_int=300' : `bss=ap${index}`,
    `bssid=02:00:00:00:01:0${index}\nbridge=air\nssid2=${ssid.toString('hex')}`,
    hidden && 'ignore_broadcast_ssid=1',
    passphrase &&
      `wpa=2\nrsn_pairwise=CCMP\nwpa_key_mgmt=${keyManagement.toUpperCase()}\nwpa_passphrase=${passphrase}`,
    keyManagement.includes('sae') && `ieee80211w=${keyManagement === 'sae' ? 2 : 1}\nsae_pwe=2`,
  ]);
  return `${sections.flat().filter(Boolean).join('\n')}\n`;
}

const radioUnit = `
[Unit]
Description=Move the second radio out of the network managers' sight
After=systemd-modules-load.service
Before=wpa_supplicant.service NetworkManager.service connman.service
[Service]
Type=oneshot
RemainAfterExit=yes
ExecStart=sh -ec 'ip netns add ap; iw phy phy1 set netns name ap; ip -n ap link add air up type bridge; ip -n ap address add 10.0.7.1/24 dev air'
[Install]
WantedBy=multi-user.target
`;

const accessPointUnit = `
[Unit]
Requires=second-radio.service
After=second-radio.service
StartLimitIntervalSec=0
[Service]
Type=forking
GuessMainPID=no
# The station gives the access point 100 ms to answer.
CPUSchedulingPolicy=fifo
CPUSchedulingPriority=10
ExecStart=ip netns exec ap sh -c 'echo 0 | tee /sys/class/ieee80211/*/rfkill*/soft; \\
  hostapd -B /root/hostapd.conf && dnsmasq --port=0 --leasefile-ro \\
  --dhcp-authoritative --no-ping --dhcp-range=10.0.7.15,10.0.7.15 --dhcp-host=${WPA2_RADIO_MAC},10.0.7.16'
[Install]
WantedBy=multi-user.target
`;

// NetworkManager and ConnMan switch all radios together, the access point's too.
const restartRule =
  'SUBSYSTEM=="rfkill", ACTION=="change", ENV{RFKILL_NAME}=="phy0", ENV{RFKILL_STATE}=="1", ' +
  `RUN+="/bin/systemd-run --no-block sh -c 'ip -n ap link show wlan1 up | grep -q . || systemctl restart access-point'"\n`;

/** Puts up the same networks that the simulator has. */
export async function installAccessPoint(board) {
  await board.write('/root/hostapd.conf', hostapdConfiguration());
  await board.write('/etc/systemd/system/second-radio.service', radioUnit);
  await board.write('/etc/systemd/system/access-point.service', accessPointUnit);
  await board.write('/etc/udev/rules.d/90-access-point.rules', restartRule);
  await board.run(
    'udevadm control --reload; systemctl --quiet --no-reload enable second-radio access-point',
  );
  await board.run('systemctl restart access-point');
}

/** Adds a radio that has no BIP cipher, for as long as the test `t`. Returns its interface. */
export async function addWpa2Radio(t, board) {
  const script = readFileSync(new URL('fixtures/wpa2-radio.pl', import.meta.url), 'utf8');
  await board.write('/run/wpa2-radio.pl', script);
  await board.run(
    `systemd-run -q --collect -u wpa2-radio perl /run/wpa2-radio.pl ${WPA2_RADIO_MAC}`,
  );
  t.teardown(() => board.run('systemctl stop wpa2-radio'));
  const find = 'udevadm settle; ls /sys/class/ieee80211/wpa2/device/net';
  return eventually('the radio', async () => (await board.attempt(find)).output.trim());
}

/** A real gadget link, usb0, with a laptop at 192.168.7.1 on its host end. */
export function gadget(board) {
  // The host drops the device's configuration, as when the cable is pulled.
  const control = async (flag) => {
    const file = '/sys/devices/platform/dummy_hcd.0/usb*/*-1/authorized';
    await eventually(
      'the host to see the gadget',
      async () => (await board.attempt(`udevadm settle; ls ${file}`)).status === 0,
    );
    await board.run(`echo ${flag} | tee ${file}`);
  };
  const hostEnd = '$(ls /sys/bus/usb/devices/*:*/net)';
  const setUpLaptop = async () => {
    await eventually(
      'the host end',
      async () => (await board.attempt(`[ "${hostEnd}" ]`)).status === 0,
    );
    await board.run(`udevadm settle; [ -e /run/netns/laptop ] || ip netns add laptop
      name=${hostEnd}; ip link set $name netns laptop
      ip -n laptop link set $name name usb; ip -n laptop address add 192.168.7.1/24 dev usb`);
  };
  // dummy_hcd now and then loses the notice that the link is up; plugging in again mends that.
  const connect = async (attemptsLeft = 6) => {
    await setUpLaptop();
    const linked = 'grep -q 1 /sys/class/net/usb/carrier';
    const wait = `timeout 2 sh -c "until ${linked}; do sleep 0.1; done"`;
    const { status } = await onLaptop(board, wait);
    if (status === 0) return;
    if (attemptsLeft === 1) throw new Error('The laptop has no link');
    await control(0).then(() => control(1));
    await connect(attemptsLeft - 1);
  };
  return {
    /** As at a boot, with a new MAC address. */
    load: (mac) =>
      board.run(`modprobe -r g_ether; modprobe dummy_hcd; modprobe g_ether dev_addr=${mac}`),
    plug: () => control(1).then(() => connect()),
    unplug: () => control(0),
    unload: () => board.run('modprobe -r g_ether'),
  };
}

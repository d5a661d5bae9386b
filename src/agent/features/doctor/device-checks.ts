import { join } from 'node:path';
import { nullOn } from '../../core/errors.ts';
import { listFolder } from '../../core/files.ts';
import { absent, fault, groupFix, install, ok, warning } from './findings.ts';
import { type Check, isInstalled, mayRead, startUnit } from './patient.ts';

export const checkBluetooth: Check = async (patient) => {
  const { bluez } = patient.daemons;
  const noAdapter = absent(
    'The board has no Bluetooth adapter.',
    "If it has one, install its driver and firmware, and see yocto-layer's kernel options.",
  );
  if (bluez.running) {
    const ids = await bluez.adapterIds().catch(nullOn('agent_not_authorized'));
    if (!ids) {
      const fix = "Let the user board-agent send to org.bluez, as BlueZ's own bluetooth.conf does.";
      return [fault('The bus does not let the agent read bluetoothd.', fix)];
    }
    return [ids.length > 0 ? ok(`bluetoothd has ${ids.join(', ')}.`) : noAdapter];
  }
  const [adapter] = await listFolder(join(patient.platform.root, '/sys/class/bluetooth'));
  if (adapter === undefined) return [noAdapter];
  if (await isInstalled(patient, 'bluetooth.service')) {
    return [
      fault(`The board has ${adapter}, but bluetoothd is not running.`, startUnit('bluetooth')),
    ];
  }
  const fix = `${install('bluetooth', 'bluez')} Yocto also needs "bluetooth" in DISTRO_FEATURES.`;
  return [warning(`The board has ${adapter}, but BlueZ is not installed.`, fix)];
};

export const checkHotkeys: Check = async (patient) => {
  if (patient.settings.hotkeys.length === 0) {
    return [absent('The settings have no hotkeys.', 'Add a [[hotkeys]] table to them.')];
  }
  const names = await listFolder(join(patient.platform.root, '/dev/input'));
  const devices = names
    .filter((name) => /^event\d+$/.test(name))
    .map((name) => `/dev/input/${name}`);
  if (devices.length === 0) {
    const fix = 'Plug in a keyboard. The kernel needs CONFIG_INPUT_EVDEV and CONFIG_USB_HID.';
    return [absent('The board has no input device.', fix)];
  }
  for (const device of devices) {
    if ((await mayRead(patient, device)) !== false) continue;
    const fix = `${groupFix('input')}. udev should give the device that group and mode 0660.`;
    return [fault(`The service cannot read ${device}.`, fix)];
  }
  return [ok('The service can read the input devices.')];
};

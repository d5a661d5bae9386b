import { join } from 'node:path';
import { listFolder } from '../../core/files.ts';
import {
  absent,
  type CheckContext,
  fault,
  groupFix,
  mayRead,
  type Note,
  ok,
} from '../../registry/checks.ts';

export async function checkHotkeys(context: CheckContext, hotkeys: unknown[]): Promise<Note[]> {
  if (hotkeys.length === 0) {
    return [absent('The settings have no hotkeys.', 'Add a [[hotkeys]] table to them.')];
  }
  const names = await listFolder(join(context.platform.root, '/dev/input'));
  const devices = names
    .filter((name) => /^event\d+$/.test(name))
    .map((name) => `/dev/input/${name}`);
  if (devices.length === 0) {
    const fix = 'Plug in a keyboard. The kernel needs CONFIG_INPUT_EVDEV and CONFIG_USB_HID.';
    return [absent('The board has no input device.', fix)];
  }
  for (const device of devices) {
    if ((await mayRead(context, device)) !== false) continue;
    const fix = `${groupFix('input')}. udev should give the device that group and mode 0660.`;
    return [fault(`The service cannot read ${device}.`, fix)];
  }
  return [ok('The service can read the input devices.')];
}

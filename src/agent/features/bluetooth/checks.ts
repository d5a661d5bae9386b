import { join } from 'node:path';
import { nullOn } from '../../core/errors.ts';
import { listFolder } from '../../core/files.ts';
import {
  absent,
  type CheckContext,
  fault,
  install,
  isInstalled,
  type Note,
  ok,
  startUnit,
  warning,
} from '../../registry/checks.ts';
import type { Bluez } from './bluez.ts';

export async function checkBluetooth(
  { platform, systemd1 }: CheckContext,
  bluez: Bluez,
): Promise<Note[]> {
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
  const [adapter] = await listFolder(join(platform.root, '/sys/class/bluetooth'));
  if (adapter === undefined) return [noAdapter];
  if (await isInstalled(systemd1, 'bluetooth.service')) {
    return [
      fault(`The board has ${adapter}, but bluetoothd is not running.`, startUnit('bluetooth')),
    ];
  }
  const fix = `${install('bluetooth', 'bluez')} Yocto also needs "bluetooth" in DISTRO_FEATURES.`;
  return [warning(`The board has ${adapter}, but BlueZ is not installed.`, fix)];
}

import { chmodSync } from 'node:fs';
import t from 'tap';
import { checkHotkeys } from '../../src/features/diagnosis/doctor/device-checks.ts';
import { Refusal } from '../../src/simulator/stand-in.ts';
import { simulated } from '../support/simulated.js';
import { eventually } from '../support/wait.js';

const { api, board } = await simulated(t);

/** The first finding about a feature that is not `ok`, once there is one. */
const troubleWith = (feature) =>
  eventually(`trouble with ${feature}`, async () => {
    const { healthy, findings } = await api.read('/v1/doctor');
    const found = findings.find((one) => one.feature === feature && one.status !== 'ok');
    return found && { ...found, healthy };
  });

await t.test('a whole board has a finding for each feature, and no fault', async (t) => {
  const { healthy, findings } = await api.read('/v1/doctor');
  t.strictSame(
    findings.filter(({ status }) => status !== 'ok'),
    [],
  );
  t.ok(healthy);
  const covered = findings.map(({ feature }) => feature);
  for (const feature of ['system', 'power', 'units', 'time', 'bluetooth', 'network', 'hotkeys']) {
    t.ok(covered.includes(feature), feature);
  }
});

await t.test('what a board can do without is no fault', async (t) => {
  board.logind.stop();
  t.match(await troubleWith('power'), { status: 'warning', fix: /"logind"/, healthy: true });
  board.disk.remove('/usr/share/zoneinfo');
  t.match(await troubleWith('time'), { status: 'warning', fix: /tzdata/, healthy: true });
  board.kernel.unplug('wlan0');
  t.match(await troubleWith('wifi'), { status: 'absent', healthy: true });
});

await t.test('names the fix for each fault', async (t) => {
  board.bluetoothd.stop();
  t.match(await troubleWith('bluetooth'), {
    status: 'fault',
    fix: /enable --now bluetooth/,
    healthy: false,
  });
  board.systemd.units.delete('bluetooth.service');
  t.match(await troubleWith('bluetooth'), { fix: /PACKAGECONFIG.*bluez.*DISTRO_FEATURES/ });

  board.systemd.units.delete('kiosk.service');
  t.match(await troubleWith('units'), { status: 'fault', detail: /kiosk.service.*not installed/ });

  board.networkd.stop();
  t.match(await troubleWith('network'), { status: 'fault', fix: /enable --now systemd-networkd/ });

  board.disk.write('/proc/self/mountinfo', '30 1 0:1 / / ro - squashfs /dev/root ro');
  t.match(await troubleWith('storage'), { status: 'fault', fix: /data-partition/ });

  board.bus.setActivatable(board.hostnamed.name, false);
  board.hostnamed.stop();
  t.match(await troubleWith('system'), { status: 'fault', fix: /"hostnamed"/ });
});

await t.test('knows an input device that the service may not read', async (t) => {
  const stranger = { platform: board.platform, settings: { hotkeys: [{}] } };
  const check = (gids) =>
    checkHotkeys({ ...stranger, account: { uid: process.getuid() + 1, gids } });
  chmodSync(board.disk.path('/dev/input/event0'), 0o660);
  t.match(await check([]), [{ status: 'fault', fix: /SupplementaryGroups=input/ }]);
  t.match(await check([process.getgid()]), [{ status: 'ok' }]);
});

await t.test('tells the three ways in which polkit can fail apart', async (t) => {
  const { getuid } = process;
  process.getuid = () => 999;
  t.teardown(() => (process.getuid = getuid));
  await board.logind.start();
  board.logind.overrides.CanReboot = [
    's',
    () => {
      throw new Refusal('org.freedesktop.DBus.Error.AccessDenied', 'Access denied');
    },
  ];
  t.match(await troubleWith('permissions'), {
    detail: /built without polkit/,
    fix: /DISTRO_FEATURES/,
  });
  board.polkit.grants = false;
  t.match(await troubleWith('permissions'), { fix: /10-board-agent.rules/ });
  board.polkit.stop();
  t.ok(
    await eventually('polkit to be missed', async () =>
      /root-profile/.test((await troubleWith('permissions')).fix),
    ),
  );
});

await t.test('still answers without a bus', async (t) => {
  await board.stopBus();
  t.match(await troubleWith('bus'), { status: 'fault', fix: /dbus/ });
});

import { chmodSync } from 'node:fs';
import t from 'tap';
import { Bus } from '../../src/agent/bus/bus.ts';
import { Polkit1 } from '../../src/agent/bus/polkit1.ts';
import { Systemd1 } from '../../src/agent/bus/systemd1.ts';
import { createLogger } from '../../src/agent/core/log.ts';
import { checkPermissions } from '../../src/agent/features/doctor/permission-checks.ts';
import { checkHotkeys } from '../../src/agent/features/hotkeys/checks.ts';
import { createFeature as createPower } from '../../src/agent/features/power/feature.ts';
import { Refusal } from '../../src/simulator/stand-in.ts';
import { simulated } from '../support/simulated.js';
import { eventually } from '../support/wait.js';

const { api, board } = await simulated(t);

/** The first finding about a feature that is not `ok`. */
async function firstProblemOf(feature) {
  const { healthy, findings } = await api.read('/v1/doctor');
  return { ...findings.find((one) => one.feature === feature && one.status !== 'ok'), healthy };
}

async function stop(daemon) {
  const events = await api.events(t, '?topics=service');
  daemon.stop();
  await events.next('service.lost', ({ name }) => name === daemon.name);
}

await t.test('a whole board has a finding for each feature, and no fault', async (t) => {
  const { healthy, findings } = await api.read('/v1/doctor');
  t.strictSame(
    findings.filter(({ status }) => status !== 'ok').map(({ detail }) => detail),
    ['masked.service is in units.manage, but is masked.'],
  );
  t.ok(healthy);
  const covered = findings.map(({ feature }) => feature);
  for (const feature of ['system', 'power', 'units', 'time', 'bluetooth', 'network', 'hotkeys']) {
    t.ok(covered.includes(feature), feature);
  }
});

await t.test('a zone link that leads nowhere is a warning', async (t) => {
  board.disk.link('/etc/localtime', '../data/localtime');
  t.match(await firstProblemOf('time'), {
    status: 'warning',
    detail: /localtime leads to no file/,
  });
  board.timedated.setZone('UTC');
});

await t.test('what a board can do without is no fault', async (t) => {
  await stop(board.logind);
  t.match(await firstProblemOf('power'), { status: 'warning', fix: /"logind"/, healthy: true });
  board.disk.remove('/usr/share/zoneinfo');
  t.match(await firstProblemOf('time'), { status: 'warning', fix: /tzdata/, healthy: true });
  board.kernel.unplug('wlan0');
  t.match(await firstProblemOf('wifi'), { status: 'absent', healthy: true });
});

await t.test(
  'a journal that a reboot loses is a warning, with the fix for that image',
  async (t) => {
    const mountinfo = board.disk.read('/proc/self/mountinfo');
    t.teardown(() => board.disk.write('/proc/self/mountinfo', mountinfo));
    // As on Yocto, where making /var/log/journal does not help.
    board.disk.write('/proc/self/mountinfo', `${mountinfo}\n30 1 0:1 / /var/log rw - tmpfs x rw`);
    t.match(await firstProblemOf('journal'), { status: 'warning', fix: /VOLATILE_LOG_DIR/ });
    board.disk.write('/proc/self/mountinfo', mountinfo);
    board.disk.remove('/var/log/journal');
    t.match(await firstProblemOf('journal'), {
      status: 'warning',
      fix: /mkdir -p \/var\/log\/journal/,
    });
  },
);

await t.test('names the fix for each fault', async (t) => {
  await stop(board.bluetoothd);
  t.match(await firstProblemOf('bluetooth'), {
    status: 'fault',
    fix: /enable --now bluetooth/,
    healthy: false,
  });
  board.systemd.units.delete('bluetooth.service');
  t.match(await firstProblemOf('bluetooth'), { fix: /PACKAGECONFIG.*bluez.*DISTRO_FEATURES/ });

  board.systemd.units.delete('kiosk.service');
  t.match(await firstProblemOf('units'), {
    status: 'fault',
    detail: /kiosk.service.*not installed/,
  });

  await stop(board.networkd);
  t.match(await firstProblemOf('network'), {
    status: 'fault',
    fix: /enable --now systemd-networkd/,
  });

  board.disk.write('/proc/self/mountinfo', '30 1 0:1 / / ro - squashfs /dev/root ro');
  t.match(await firstProblemOf('storage'), { status: 'fault', fix: /data-partition/ });

  board.bus.setActivatable(board.hostnamed.name, false);
  board.hostnamed.stop();
  await eventually('hostnamed to be missed', async () => (await firstProblemOf('system')).status);
  t.match(await firstProblemOf('system'), { status: 'fault', fix: /"hostnamed"/ });
});

await t.test('knows an input device that the service may not read', async (t) => {
  const stranger = { platform: board.platform };
  const check = (gids) =>
    checkHotkeys({ ...stranger, account: { uid: process.getuid() + 1, gids } }, [{}]);
  chmodSync(board.disk.path('/dev/input/event0'), 0o660);
  t.match(await check([]), [{ status: 'fault', fix: /SupplementaryGroups=input/ }]);
  t.match(await check([process.getgid()]), [{ status: 'ok' }]);
  const account = { uid: process.getuid() + 1, gids: [], whyGroupsUnknown: 'systemd is silent.' };
  await t.rejects(checkHotkeys({ ...stranger, account }, [{}]), /is not known. systemd is silent/);
});

await t.test('tells the three ways in which polkit can fail apart', async (t) => {
  const bus = new Bus(board.platform.busAddress, createLogger('silent'));
  const [systemd1, polkit1] = [new Systemd1(bus), new Polkit1(bus)];
  const { port } = createPower({ bus, platform: board.platform });
  t.teardown(() => bus.stop());
  await board.logind.start();
  await bus.start();
  const check = (uid = 999) =>
    checkPermissions({ systemd1, account: { uid } }, polkit1, port.systemdUsesPolkit);
  t.match(await check(), [{ status: 'ok' }]);

  const refuse = () => {
    throw new Refusal('org.freedesktop.DBus.Error.AccessDenied', 'Access denied');
  };
  board.logind.overrides.CanReboot = ['s', refuse];
  t.match(await check(), [
    { status: 'fault', detail: /built without polkit/, fix: /DISTRO_FEATURES/ },
  ]);
  board.polkit.grants = false;
  t.match(await check(), [{ status: 'fault', fix: /10-board-agent.rules/ }]);
  board.polkit.stop();
  await eventually('polkit to go', () => !polkit1.running);
  t.match(await check(), [{ status: 'fault', detail: /not running/, fix: /root-profile/ }]);
  t.match(await check(0), [{ status: 'ok' }], 'root needs none');
});

await t.test('still answers without a bus', async (t) => {
  await board.stopBus();
  await eventually('the bus to be missed', async () => (await firstProblemOf('bus')).status);
  t.match(await firstProblemOf('bus'), { status: 'fault', fix: /dbus/ });
});

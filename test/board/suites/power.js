import t from 'tap';
import { powerScenarios } from '../../scenarios/power.js';
import { eventually } from '../../support/wait.js';
import { sharedBoard } from '../system.js';

const target = await sharedBoard();
const { api, board, system } = target;
const bootId = () => system.readFile('/proc/sys/kernel/random/boot_id');

/** A unit that only an orderly shutdown stops leaves a mark. */
async function expectOrderly(t, shutDown) {
  await board.run(
    `rm -f /root/stopped; sync; systemd-run -q -p ExecStopPost='touch /root/stopped' sleep infinity`,
  );
  await shutDown();
  t.has(await board.attempt('test -e /root/stopped'), { status: 0 }, 'the shutdown was orderly');
}

async function poweredOff(t) {
  await board.untilOff();
  t.match(board.console, /reboot: Power down/);
  await board.powerOn();
}

await powerScenarios(t, target);

await t.test('shows and cancels what the shutdown command scheduled', async (t) => {
  for (const [flag, action] of [
    ['-r', 'reboot'],
    ['-H', 'halt'],
  ]) {
    await board.run(`shutdown ${flag} +60`);
    t.has((await api.read('/v1/power')).scheduled, { action, source: 'system' });
    t.has(await api.delete('/v1/power/scheduled'), { status: 200, body: { scheduled: null } });
    t.match((await board.attempt('shutdown --show')).errors, /No scheduled shutdown/);
  }
});

await t.test('reboots while someone is logged in, and the NTP servers survive', async (t) => {
  t.match(await board.run('loginctl list-sessions --no-legend'), /root/);
  await api.patch('/v1/time', { ntpServers: ['ntp.example.org'] });
  const before = await bootId();
  await expectOrderly(t, async () => {
    t.has(await api.post('/v1/power/reboot'), {
      status: 202,
      body: { action: 'reboot', secondsLeft: 0 },
    });
    await board.untilUp(before);
  });
  t.strictSame(await system.ntpServers(), ['ntp.example.org']);
  await api.patch('/v1/time', { ntpServers: [] });
});

await t.test('a short tap of the chord does nothing; holding it powers off', async (t) => {
  const events = await api.events(t, '?topics=hotkey,power');
  // QEMU types in order, so the holds that follow show that the taps were seen and ignored.
  const release = await system.inhibit('tests', 'Keeping the board up');
  for (const keys of ['ctrl-shift-f4 200', 'alt-f4 200', 'ctrl-alt-f4 2000', 'alt_r-f4 2500']) {
    await board.monitor(`sendkey ${keys}`);
  }
  await events.next('hotkey.failed');
  t.strictSame(events.ofType('hotkey.pressed'), [
    { keys: 'Alt+F4', action: 'poweroff', unit: null },
  ]);
  await release();

  await expectOrderly(t, async () => {
    await board.monitor('sendkey ctrl-shift-f4 2500');
    await poweredOff(t);
  });
  t.strictSame(
    events.ofType('hotkey.pressed').map(({ keys }) => keys),
    ['Alt+F4', 'Ctrl+Shift+F4'],
  );
});

await t.test('without logind, a delayed poweroff goes through systemd', async (t) => {
  await eventually('the agent', () => api.answers());
  await board.run('systemctl --quiet mask --runtime --now systemd-logind');
  t.has(await api.read('/v1/power'), { via: 'systemd' });
  await expectOrderly(t, async () => {
    t.has(await api.post('/v1/power/poweroff', { delaySeconds: 2 }), { status: 202 });
    await poweredOff(t);
  });
});

import t from 'tap';
import { errorFromReply } from '../../../src/agent/bus/errors.ts';
import { powerScenarios } from '../../scenarios/power.js';
import { eventually } from '../../support/wait.js';
import { currentBoard } from '../system.js';

const target = await currentBoard();
const { api, board, system } = target;

/** Only an orderly shutdown stops the unit that prints the mark. */
async function expectOrderlyPoweroff(t, cause) {
  await board.run(
    `systemd-run -q -p ExecStopPost='sh -c "echo stopped-in-order >/dev/${board.hardware.serialPort}"' sleep infinity`,
  );
  await cause();
  await board.untilOff();
  t.match(board.console, /stopped-in-order.*reboot: Power down/s);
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

await t.test("logind's own refusal under an inhibitor is not blamed on polkit", async (t) => {
  t.teardown(await system.inhibit('updater', 'Writing firmware'));
  // The agent gets this answer only if the inhibitor comes just after its check, so ask in its place.
  const { errors } = await board.attempt(
    'runuser -u board-agent -- dbus-send --system --print-reply --dest=org.freedesktop.login1 /org/freedesktop/login1 org.freedesktop.login1.Manager.Reboot boolean:false',
  );
  const [, errorName, text] = /^Error (\S+): (.*)/.exec(errors);
  const version = parseInt(await board.run('systemctl show -P Version'));
  // 252 says "Stale file handle", and the agent then looks for an inhibitor itself.
  const code = version >= 257 ? 'inhibited' : 'operation_failed';
  t.has(errorFromReply('logind', 'Reboot', { errorName, body: [text] }), { code });
});

// The network managers' suites reboot the board through the API.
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

  t.match(await board.run('loginctl list-sessions --no-legend'), /root/, 'someone is logged in');
  await api.patch('/v1/time', { ntpServers: ['ntp.example.org'] });
  await expectOrderlyPoweroff(t, () => board.monitor('sendkey ctrl-shift-f4 2500'));
  t.strictSame(
    events.ofType('hotkey.pressed').map(({ keys }) => keys),
    ['Alt+F4', 'Ctrl+Shift+F4'],
  );
});

await t.test('NTP servers survive the boot', async (t) => {
  await board.powerOn();
  t.strictSame(await system.ntpServers(), ['ntp.example.org']);
  await eventually('the agent', () => api.answers());
  t.has(await api.patch('/v1/time', { ntpServers: [] }), { status: 200 });
});

await t.test('without logind, a delayed poweroff goes through systemd', async (t) => {
  await board.run('systemctl --quiet mask --runtime --now systemd-logind');
  t.has(await api.read('/v1/power'), { via: 'systemd' });
  await expectOrderlyPoweroff(t, async () => {
    t.has(await api.post('/v1/power/poweroff', { delaySeconds: 2 }), { status: 202 });
  });
});

import t from 'tap';
import { networkSteps } from '../../scenarios/network.js';
import { eventually } from '../../support/wait.js';
import { releaseFolder } from '../provision.js';
import { runDoctor, currentBoard } from '../system.js';

const target = await currentBoard();
const { api, board, system } = target;
const show = (property, unit = 'board-agent') => board.run(`systemctl show -P ${property} ${unit}`);
const dropIn = '/run/systemd/system/board-agent.service.d/50-one-test.conf';

async function expectLowExposure(t) {
  const report = await board.run('systemd-analyze security board-agent');
  const score = Number(/exposure level for board-agent.service: ([\d.]+)/.exec(report)[1]);
  t.ok(score <= 2, `systemd-analyze security gives ${score}`);
}

await t.test('is locked down and capped, and holds up neither boot nor shutdown', async (t) => {
  await expectLowExposure(t);
  const cgroup = '/sys/fs/cgroup/system.slice/board-agent.service';
  t.equal(Number(await board.run(`cat ${cgroup}/memory.max`)), 160 * 2 ** 20);
  t.equal(await show('WantedBy'), 'basic.target');
  t.equal(await show('Before'), 'shutdown.target');
  t.equal(await show('TimeoutStopUSec'), '5s');
  t.equal(await show('WatchdogUSec'), '1min');
  t.notMatch(
    await board.run(`cat /proc/${await show('MainPID')}/task/*/comm`),
    /iou-sqp/,
    'no thread polls',
  );
});

await t.test('doctor finds a whole board healthy, and names what is missing', async (t) => {
  const whole = await board.attempt('board-agent doctor');
  t.match(whole, { status: 0, output: /^ok +permissions +polkit has.*Found no faults/ms });

  const rules = '/usr/share/polkit-1/rules.d/10-board-agent.rules';
  const typo = '/etc/board-agent/config.d/typo.toml';
  await board.run(
    `mv ${rules} /root/rules; echo 'units = 1' >${typo}; chgrp root /dev/input/event0`,
  );
  t.teardown(() => board.run(`mv /root/rules ${rules}; rm ${typo}; chgrp input /dev/input/event0`));
  await eventually(
    'polkit to notice',
    async () => !(await api.read('/v1/capabilities')).features.units.usable,
  );
  const { status, faults } = await runDoctor(board);
  t.equal(status, 1);
  t.match(faults, {
    settings: { detail: /typo.toml: units: must be an object/ },
    permissions: { fix: rules },
    hotkeys: { fix: /SupplementaryGroups=input/ },
  });
});

await t.test('with a short watchdog', async (t) => {
  await board.write(dropIn, '[Service]\nWatchdogSec=6\nRestartSec=0\n');
  await board.run('systemctl daemon-reload; systemctl restart board-agent');
  // The next test installs it again, which reloads and restarts.
  t.teardown(() => board.run(`rm ${dropIn}`));
  t.ok(await api.answers(), 'it counts as started only once it answers');
  const pid = await show('MainPID');

  await t.test('an agent that answers is left alone', async (t) => {
    const since = Number(await show('ActiveEnterTimestampMonotonic'));
    const isPastPeriod = async () => Number(await show('WatchdogTimestampMonotonic')) > since + 6e6;
    await eventually('a sign of life after the first period', isPastPeriod);
    t.equal(await show('MainPID'), pid);
  });

  await t.test('a hung one is replaced', async (t) => {
    await board.run(`kill -STOP ${pid}`);
    await eventually('another process', async () => ![pid, '0'].includes(await show('MainPID')));
    t.match(await board.run('journalctl -u board-agent -n 20 -o cat'), /Watchdog timeout/);
  });

  await t.test('crashes in a row hit no start limit', async (t) => {
    const restarts = async () => Number(await show('NRestarts'));
    const before = await restarts();
    await board.run(`for crash in 1 2 3 4 5 6 7; do
      until pid=$(systemctl show -P MainPID board-agent); [ $pid != 0 ] && [ $pid != "$last" ]; do
        if systemctl -q is-failed board-agent; then exit 1; fi
      done
      kill -KILL $pid; last=$pid; done`);
    await eventually('the agent', () => api.answers());
    t.equal(await restarts(), before + 7);
  });
});

await t.test('the root profile works without polkit', async (t) => {
  const install = `${releaseFolder}/install.sh`;
  await board.run(`systemctl --quiet --no-reload mask --runtime polkit; ${install} --root-profile
    systemctl stop polkit`);
  t.teardown(() =>
    board.run(`systemctl --quiet --no-reload unmask --runtime polkit; ${install} --polkit-profile`),
  );
  const status = await board.run(`cat /proc/${await show('MainPID')}/status`);
  t.match(status, /^Uid:\t0\t.*^CapEff:\t0+\nCapBnd:\t0+$/ms);
  await expectLowExposure(t);
  t.has(await runDoctor(board), { status: 0 });
  const file = '/etc/board-agent/config.d/private.toml';
  const check = await board.attempt(
    `install -m 600 -o nobody /dev/null ${file}; board-agent check`,
  );
  await board.run(`rm ${file}`);
  t.match(check, { status: 78, errors: /private.toml: the service could not read it/ });

  const { features } = await api.read('/v1/capabilities');
  for (const name of ['system', 'power', 'units', 'time', 'network', 'hotkeys']) {
    t.has(features[name], { usable: true }, name);
  }
  t.has(await api.post('/v1/units/kiosk/reload'), { status: 200 });
  t.has(await api.post('/v1/units/ssh/stop'), { status: 403 });
  await api.patch('/v1/time', { timezone: 'Asia/Tokyo' });
  await api.patch('/v1/system', { prettyHostname: 'No polkit' });
  t.has(
    { ...(await system.time()), ...(await system.names()) },
    { timezone: 'Asia/Tokyo', pretty: 'No polkit' },
  );
  await api.patch('/v1/time', { timezone: 'UTC' });
  await api.patch('/v1/system', { prettyHostname: null });
  t.has(await api.post('/v1/power/reboot', { delaySeconds: 3600 }), { status: 202 });
  t.has(await api.delete('/v1/power/scheduled'), { status: 200 });

  const { tryOut, rollback } = networkSteps(target);
  const change = await tryOut({ dns: ['10.0.3.4'] }, 'eth1');
  t.ok(
    await eventually('the DNS server', async () => (await system.dns('eth1')).includes('10.0.3.4')),
  );
  t.has(await rollback(change), { status: 200 });
  t.equal(await system.unitState('polkit'), 'inactive');
});

await t.test('--polkit-profile goes back', async (t) => {
  t.equal(await show('User'), 'board-agent');
  t.has(await api.post('/v1/units/kiosk/reload'), { status: 200 });
});

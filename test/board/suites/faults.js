import t from 'tap';
import { problem } from '../../support/client.js';
import { eventually } from '../../support/wait.js';
import { currentBoard } from '../system.js';

const { api, board, system } = await currentBoard();
const agentPid = () => board.run('systemctl show -P MainPID board-agent');
const pid = await agentPid();
const reads = ['/v1/power', '/v1/time', '/v1/system', '/v1/network/interfaces', '/v1/units/kiosk'];
const recovers = () =>
  eventually('every feature', async () => {
    const { features } = await api.read('/v1/capabilities');
    return ['system', 'power', 'units', 'time', 'network'].every((name) => features[name].usable);
  });
await recovers();
// The network managers' suites and Bluetooth's freeze and kill their own daemon too.
const running = ['systemd-logind', 'polkit', 'wpa_supplicant', 'systemd-networkd'];
const all = [...running, 'systemd-timedated', 'systemd-hostnamed'].join(' ');
const signal = (name, units = all) =>
  board.run(`systemctl kill --kill-who=main -s ${name} ${units}`);
const restore = () => board.run(`systemctl reset-failed; systemctl start ${running.join(' ')}`);

await t.test('a forged signal from an unprivileged process changes nothing', async (t) => {
  const events = await api.events(t, '?topics=unit,power');
  const name = await board.run(
    `busctl list --unique --no-legend | awk '$2 == ${pid} { print $1 }'`,
  );
  const emit = `runuser -u nobody -- busctl emit --destination=${name}`;
  const state = `ActiveState s failed SubState s failed StateChangeTimestampMonotonic t ${2n ** 60n}`;
  await board.run(`${emit} /org/freedesktop/systemd1/unit/kiosk_2eservice org.freedesktop.DBus.Properties \\
      PropertiesChanged 'sa{sv}as' org.freedesktop.systemd1.Unit 3 ${state} 0
    ${emit} /org/freedesktop/login1 org.freedesktop.login1.Manager PrepareForShutdown b true`);
  await system.systemctl('reload', 'kiosk');
  await events.next('unit.changed', ({ subState }) => subState === 'reload');
  t.notMatch(JSON.stringify(events.all), /kiosk[^}]*failed|"power\./);
});

await t.test('daemons that are frozen, and then killed in mid-call', async (t) => {
  await Promise.all(reads.map((path) => api.read(path)));
  t.teardown(() => board.attempt(`systemctl kill -s CONT ${all}`));
  await signal('STOP');
  // Each makes seven calls, so they are more than the bus's 128. QEMU would drop such a burst.
  const curl = 'curl -sZ --parallel-immediate --unix-socket /run/board-agent/api.sock -o /dev/null';
  const burst = board.run(`${curl} -w '%{http_code} ' 'http://localhost/v1/time#[1-30]'`);
  const others = [];
  for (const path of reads) {
    others.push(api.get(path));
    await api.answers();
  }
  await eventually(
    'the requests to queue up',
    async () => (await board.run('ss -x | grep -c api.sock || true')) >= 30,
  );
  const first = await Promise.race([api.get('/v1/units/slow'), burst]);
  t.has(first, { status: 200 }, 'systemd is asked before any of them gives up');
  t.equal(await burst, Array(30).fill(504).join(' '));
  for (const { status } of await Promise.all(others)) t.ok([200, 504].includes(status));

  // With its backlog gone, the next call goes to timedated itself, and lies unread in its socket.
  await signal('CONT', 'systemd-timedated');
  await api.read('/v1/time');
  await signal('STOP', 'systemd-timedated');
  const pending = api.get('/v1/time');
  await eventually('a call', () => board.run(`ss -xpH | awk '/systemd-timedat/ && $3 > 0'`));
  await signal('KILL');
  t.match(await pending, problem(503, 'service_unavailable'));
  await restore();
  t.ok(await recovers());
});

await t.test('the bus, killed in mid-call', async (t) => {
  const events = await api.events(t, '?topics=unit,service');
  const job = api.post('/v1/units/slow/start');
  await events.next('unit.changed', ({ name }) => name === 'slow.service');
  await signal('KILL', 'dbus');
  t.match(await job, problem(503, 'service_unavailable'));
  await events.next('service.lost', ({ name }) => name === 'org.freedesktop.DBus');
  // The daemons do not all find the new bus by themselves.
  await board.run(`systemctl start dbus; systemctl stop slow ${all}`);
  await restore();
  await recovers();
  await system.systemctl('stop', 'kiosk');
  await events.next(
    'unit.changed',
    ({ name, subState }) => name === 'kiosk.service' && subState === 'dead',
  );
  t.has(await api.post('/v1/units/kiosk/start'), { status: 200 });
  t.equal(await agentPid(), pid, 'the agent has lived through all of it');
});

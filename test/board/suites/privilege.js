import t from 'tap';
import { currentBoard } from '../system.js';

const { api, board, system } = await currentBoard();
const asAgent = (command, input) => board.attempt(`runuser -u board-agent -- ${command}`, input);
const systemd =
  'org.freedesktop.systemd1 /org/freedesktop/systemd1 org.freedesktop.systemd1.Manager';

const supplicant = 'fi.w1.wpa_supplicant1 /fi/w1/wpa_supplicant1 fi.w1.wpa_supplicant1';

/** Speaks to the root helper as a compromised agent could. */
async function askHelper(operation, args, user = 'board-agent') {
  const script = `const s = require("net").connect("/run/board-agent-helper.sock"); process.stdin.pipe(s).pipe(process.stdout)`;
  const { output, errors } = await board.attempt(
    `runuser -u ${user} -- node -e '${script}'`,
    JSON.stringify({ operation, args }),
  );
  return output ? JSON.parse(output).error : errors;
}

await t.test('runs as its own user, with no capabilities', async (t) => {
  const status = await board.run('cat /proc/$(systemctl show -P MainPID board-agent)/status');
  t.match(status, new RegExp(`^Uid:\\t${await board.run('id -u board-agent')}\\t`, 'm'));
  t.match(status, /^CapEff:\t0+$/m);
  t.match(status, /^CapBnd:\t0+$/m);
  t.match(status, /^NoNewPrivs:\t1$/m);
  t.equal(
    await board.run('stat -c "%a %U %G" /run/board-agent/api.sock'),
    '660 board-agent board-agent',
  );
});

await t.test('the socket is for its group only', async (t) => {
  const curl = 'curl -sS --unix-socket /run/board-agent/api.sock http://localhost/v1/tokens';
  t.match(await board.run(`runuser -u nobody -G board-agent -- ${curl}`), /"name":"tests"/);
  t.match((await board.attempt(`runuser -u nobody -- ${curl}`)).errors, /connect/i);
});

await t.test('the service user controls listed units, and nothing else', async (t) => {
  await api.post('/v1/units/kiosk/reload');
  t.has(await asAgent('systemctl --no-ask-password restart kiosk'), { status: 0 }, 'a listed unit');
  const attempts = [
    'systemctl --no-ask-password stop ssh',
    'systemctl --no-ask-password restart systemd-journald',
    'systemctl --no-ask-password start debug-shell',
    'systemctl --no-ask-password kill kiosk',
    'systemctl --no-ask-password set-property kiosk MemoryMax=1G',
    'systemctl --no-ask-password set-environment LD_PRELOAD=/tmp/x',
    'systemctl --no-ask-password daemon-reload',
    `busctl call ${systemd} EnableUnitFiles asbb 1 debug-shell.service false false`,
    `busctl call ${systemd} LinkUnitFiles asbb 1 /tmp/own.service false false`,
    'systemd-run --no-ask-password touch /root/escaped',
    'systemd-run --no-ask-password --unit=slow.service touch /root/escaped',
    'networkctl reload',
    `busctl call ${supplicant} CreateInterface a{sv} 1 Ifname s wlan0`,
  ];
  for (const command of attempts)
    t.match((await asAgent(command)).errors, /Access denied|Permission denied/, command);
  t.equal((await board.attempt('test -e /root/escaped')).status, 1);
  t.equal(await system.unitState('ssh.service'), 'active');
});

await t.test('the service user can write nothing that root reads', async (t) => {
  const places = '/etc /usr/lib/board-agent /usr/lib/systemd /usr/share/polkit-1 /run /dev/rfkill';
  const writable = await board.run(
    `find ${places} -xdev ! -type l \\( -user board-agent -o -group board-agent \\) -prune -print`,
  );
  t.strictSame(writable.split('\n').sort(), ['/run/board-agent', '/run/board-agent-helper.sock']);
});

await t.test('the root helper holds the agent to root’s settings', async (t) => {
  t.has(await askHelper('units.set-enabled', { name: 'debug-shell.service', enabled: true }), {
    code: 'forbidden',
  });
  t.has(await askHelper('units.set-enabled', { name: '/tmp/own.service', enabled: true }), {
    code: 'invalid_request',
  });
  t.equal(await system.unitFileState('debug-shell.service'), 'disabled');
  t.match(await askHelper('units.grant', {}, 'nobody'), /EACCES/);
});

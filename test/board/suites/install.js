import t from 'tap';
import { eventually } from '../../support/wait.js';
import { releaseFolder } from '../provision.js';
import { currentBoard, useSettings } from '../system.js';

const { api, board } = await currentBoard();
const install = `${releaseFolder}/install.sh`;
const { token } = (await api.post('/v1/tokens', { name: 'viewer', role: 'viewer' })).body;
const viewer = api.with({ token });

await t.test('running it again upgrades, and keeps settings and state', async (t) => {
  const pid = () => board.run('systemctl show -P MainPID board-agent');
  const before = await pid();
  await board.run(
    'echo "# mine" >>/etc/board-agent/config.toml; echo old >/usr/lib/board-agent/helper.cjs',
  );
  t.match(await board.run(install), /is running/);
  t.has(
    await viewer.get('/v1/system'),
    { status: 200 },
    'it answers as soon as install.sh returns',
  );
  t.not(await pid(), before);
  t.equal(await board.run('tail -n 1 /etc/board-agent/config.toml'), '# mine');
  await board.run(`cmp ${releaseFolder}/lib/helper.cjs /usr/lib/board-agent/helper.cjs`);
});

await t.test('a bad value stops an upgrade and a restart, and says why', async (t) => {
  const file = '/etc/board-agent/config.d/typo.toml';
  await board.write(file, '[units]\nmanage = "kiosk"\n');
  const cause = `${file}: units.manage: must be a list, not a string`;
  t.match(await board.attempt(install), { status: 1, errors: cause });
  t.ok(await api.answers(), 'the running agent is left alone');
  t.not((await board.attempt('systemctl restart board-agent')).status, 0);
  t.match(await board.run('journalctl --sync; journalctl -u board-agent -n 20 -o cat'), cause);
  await board.run(`rm ${file}`);
});

await t.test("a newer release's settings and state lock nobody out", async (t) => {
  const [settings, tokens] = [
    '/etc/board-agent/config.d/new.toml',
    '/var/lib/board-agent/tokens.json',
  ];
  await board.write(settings, '[units]\nmanaged = []\n');
  await board.run(`sed -i 's/"version": 1/"version": 2/' ${tokens}; cp ${tokens} /root/newer.json
    systemctl stop board-agent-helper; systemctl restart board-agent`);
  t.teardown(() => board.run(`rm ${settings}; sed -i 's/"version": 2/"version": 1/' ${tokens}`));
  t.has(await viewer.get('/v1/system'), { status: 200 });
  t.has(await api.post('/v1/units/kiosk/reload'), { status: 200 }, 'the root helper works');
  const cause = `${settings}: units.managed: is unknown or cannot be set (did you mean "manage"?)`;
  const { findings } = await api.read('/v1/doctor');
  t.match(
    findings.filter(({ feature }) => ['settings', 'state'].includes(feature)),
    [
      { status: 'warning', detail: cause },
      { status: 'warning', detail: `${tokens} is from a newer board-agent` },
    ],
  );
  t.match(await board.attempt(install), { status: 1, errors: cause }, 'check still refuses it');
  t.has(await board.attempt(`cmp ${tokens} /root/newer.json`), { status: 0 });
});

await t.test('check finds a file that only root can read', async (t) => {
  const file = '/etc/board-agent/config.d/private.toml';
  const outcome = await board.attempt(`install -m 600 /dev/null ${file}; board-agent check`);
  await board.run(`rm ${file}`);
  t.match(outcome, { status: 78, errors: /private.toml: permission denied/ });
});

await t.test(
  '--uninstall removes it, and a busybox userland is enough to put it back',
  async (t) => {
    await board.run('systemctl --quiet --no-reload enable board-agent-wifi@wlan9');
    await board.run(`${install} --uninstall`);
    t.equal(
      await board.run('systemctl is-enabled board-agent-wifi@wlan9'),
      'enabled',
      'Wi-Fi stays',
    );
    await board.run(
      'systemctl --quiet --no-reload disable board-agent-wifi@wlan9; rm /usr/lib/systemd/system/board-agent-wifi@.service',
    );
    t.notOk(await api.answers());
    const left = await board.run(
      'find /etc /usr /run /var/lib -xdev -name "*board-agent*" ! -name "*.network" -prune',
    );
    t.strictSame(left.split('\n').sort(), [
      '/etc/board-agent',
      '/etc/systemd/system/board-agent.service.d',
      '/var/lib/board-agent',
      '/var/lib/board-agent-helper',
    ]);
    t.not((await board.attempt('id board-agent')).status, 0);

    await board.run('mkdir -p /run/busybox; busybox --install -s /run/busybox');
    await board.run(`PATH=/run/busybox:$PATH busybox sh ${install}`);
    t.has(await viewer.get('/v1/system'), { status: 200 });
    t.has(await api.post('/v1/units/kiosk/reload'), { status: 200 });
  },
);

await t.test('an address that the board does not have yet is waited for', async (t) => {
  await useSettings(board, 'http.listen = "10.0.8.8:8080"');
  t.match(
    await board.run('curl -s --unix-socket /run/board-agent/api.sock http://localhost/healthz'),
    /ok/,
  );
  await board.run('ip address add 10.0.8.8/32 dev lo');
  await eventually(
    'the listener',
    async () => (await board.attempt('curl -fs http://10.0.8.8:8080/healthz')).status === 0,
  );
});

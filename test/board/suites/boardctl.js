import t from 'tap';
import { scratch, spawnBoardctl } from '../../cli/support.js';
import { eventually } from '../../support/wait.js';
import { currentBoard } from '../system.js';

const { api, board, system } = await currentBoard();
const HOME = scratch(t);
const ctl = (line, env) => spawnBoardctl(line, { HOME, ...env });
const [atLease, atStatic] = ['httpsLease', 'httpsStatic'].map((port) => board.url(port));

const { token } = (await api.post('/v1/tokens', { name: 'technician', role: 'admin' })).body;
const fingerprint = /Fingerprint: (\w+)/.exec(await board.run('boardctl whoami'))[1];
const ipv4OfEth0 = async () => (await system.addresses('eth0')).filter((one) => !one.includes(':'));

await t.test('boardctl on the host moves the board to a new address over HTTPS', async (t) => {
  t.match(await ctl(`profile add gate --default --host ${atLease}`, { BOARDCTL_TOKEN: token }), {
    code: 0,
    stderr: fingerprint,
  });

  const move = `network set eth0 --address 10.0.2.50/24 --gateway 10.0.2.2 --reach-at ${atStatic}`;
  t.match(await ctl(`${move} --yes`), {
    code: 0,
    stdout: new RegExp(`^Confirmed .* ${new URL(atStatic).host}`),
    stderr: /runs through eth0/,
  });
  t.strictSame(await ipv4OfEth0(), ['10.0.2.50/24']);
  t.equal(await system.gateway('eth0'), '10.0.2.2');
  t.match(await board.run('cat /etc/systemd/network/*board-agent-eth0.network'), '10.0.2.50/24');
  t.match(
    await ctl('audit --operation confirmChange -n 1'),
    { stdout: /technician +10\.0\.2\.2 +succeeded/ },
    'the profile has followed',
  );
});

await t.test('on the same network, it finds the board by mDNS, also back on DHCP', async (t) => {
  await board.run('systemctl start avahi-daemon');
  const discover = async () => JSON.parse(await board.run('boardctl discover --json')).items[0];
  t.has(await eventually('the announcement', discover, 180_000), {
    scheme: 'https',
    port: 8443,
    fingerprint,
  });

  // Only the guest can dial the board's own addresses. With another boot id, it passes for a laptop.
  const asLaptop = `mount --bind /run/laptop-id /proc/sys/kernel/random/boot_id
    BOARDCTL_HOME=/run/laptop boardctl --token-file - -H 10.0.2.50 network reset eth0 --yes`;
  const output = await board.run(
    `echo laptop >/run/laptop-id; unshare -m sh -c '${asLaptop}'`,
    token,
  );
  t.match(output, /^Confirmed .* answers at (?!10\.0\.2\.50)/);
  await eventually('the lease', async () => `${await ipv4OfEth0()}` === '10.0.2.15/24');
  t.has(await api.read('/v1/network/interfaces/eth0'), { configSource: 'image' });
});

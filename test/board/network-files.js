import { eth1File, FILE, networkFileScenarios } from '../scenarios/network-files.js';
import { networkSteps } from '../scenarios/network.js';
import { WIFI_LEASE } from '../scenarios/wifi.js';
import { problem } from '../support/client.js';
import { eventually } from '../support/wait.js';
import { currentBoard } from './system.js';

const FOLDER = '/run/systemd/network';

/** The real networkd, seen through ip and networkctl. */
function realNetworkd(board) {
  const writing = (path, content, mode) =>
    `mkdir -p "$(dirname ${path})"; echo '${Buffer.from(content).toString('base64')}' | base64 -d >${path}
    chown root:systemd-network ${path}; chmod ${mode.toString(8)} ${path}`;
  const status = async () => JSON.parse(await board.run('networkctl --json=short status eth1'));
  return {
    write: (path, content, mode) => board.run(writing(path, content, mode)),
    async load(files, mode = 0o644) {
      const writes = Object.entries(files).map(([path, content]) => writing(path, content, mode));
      await board.run(`rm -rf ${FOLDER}/10-*
        for link in br0 bond7 vrf0; do [ ! -e /sys/class/net/$link ] || ip link delete $link; done
        ${writes.join('\n')}
        networkctl reload; networkctl reconfigure eth1`);
    },
    untilConfigured: () =>
      eventually(
        'networkd to finish with eth1',
        async () => (await status()).AdministrativeState === 'configured',
      ),
    routes: async () =>
      JSON.parse(await board.run('ip -j -4 route show table all dev eth1'))
        .filter(({ dst }) => dst.startsWith('172.'))
        .map(({ dst, gateway, prefsrc }) => `${dst} via ${gateway} src ${prefsrc}`)
        .sort(),
    master: async () => JSON.parse(await board.run('ip -j link show eth1'))[0].master,
  };
}

export async function networkFilesOnBoard(t) {
  const target = await currentBoard();
  const { api, board } = target;
  const { put, read, tryOut, rollback, ipv4Of } = networkSteps(target);
  const networkd = realNetworkd(board);
  t.teardown(async () => {
    await networkd.load({});
    await eventually('eth1’s lease', async () => `${await ipv4Of('eth1')}` === '10.0.3.15/24');
  });

  await t.test(
    'the folder that the helper makes is open to networkd, whatever its umask',
    async (t) => {
      const dropIn = '/run/systemd/system/board-agent-helper.service.d';
      const restart = 'systemctl daemon-reload; systemctl stop board-agent-helper.service';
      t.teardown(() => board.run(`rm -r ${dropIn}; ${restart}`));
      await board.run(`mkdir -p ${dropIn}; printf '[Service]\\nUMask=0077\\n' >${dropIn}/umask.conf
      ${restart}; rm -rf ${FOLDER}`);
      const change = await tryOut({ dns: ['10.0.3.53'] }, 'eth1');
      t.equal(await board.run('systemctl show -P UMask board-agent-helper.service'), '0077');
      t.equal(await board.run(`stat -c %a ${FOLDER} ${FOLDER}/*`), '755\n644');
      t.has(await read('eth1'), { configSource: 'agent', config: { dns: ['10.0.3.53'] } });
      await rollback(change);
    },
  );

  await t.test('a file that not even the helper can read says how to mend it', async (t) => {
    await networkd.load({ [FILE]: eth1File('Address=192.168.44.20/24') }, 0o600);
    await board.run(`chown systemd-network ${FILE}; networkctl reload`);
    const why = /eth1 cannot be read: .*permission denied.*eth1.network.*owner root.*mode 0640/;
    await eventually('the helper’s answer', async () => why.test((await read('eth1')).configError));
    t.match(await put({ dns: [] }, 'eth1'), problem(501, 'unsupported', { detail: why }));
    const { findings } = await api.read('/v1/doctor');
    t.match(
      findings.find(({ feature }) => feature === 'network'),
      { status: 'warning', detail: why },
    );
    await board.run(`chown root:systemd-network ${FILE}; chmod 640 ${FILE}`);
    t.ok(await eventually('the advice to work', async () => (await read('eth1')).configurable));
  });

  await networkFileScenarios(t, target, networkd);
}

/** For a board whose wlan0 has joined a network through the agent. */
export async function firstWifiSettingsOnBoard(t) {
  const target = await currentBoard();
  const { board } = target;
  const { read, tryOut, rollback, ipv4Of } = networkSteps(target);
  const kept = '/etc/systemd/network/00-01-board-agent-wlan0.network';
  t.teardown(() => board.run(`mv ${kept}.aside ${kept}; networkctl reload`));
  await board.run(`mv ${kept} ${kept}.aside; rm -f ${FOLDER}/*-wlan0.network; networkctl reload`);
  await eventually(
    'wlan0 to have no settings',
    async () => (await read('wlan0')).claimedBy.length + (await ipv4Of('wlan0')).length === 0,
  );
  const change = await tryOut({ dns: ['10.0.7.53'] }, 'wlan0');
  await eventually('a lease', async () => `${await ipv4Of('wlan0')}` === `${WIFI_LEASE}/24`);
  t.match(await board.run('ip route show dev wlan0'), /10.0.7.0\/24 .*metric 2048/);
  await rollback(change);
}

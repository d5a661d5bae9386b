import t from 'tap';
import { LEASE, networkSteps, staticIpv4 } from '../../scenarios/network.js';
import { problem } from '../../support/client.js';
import { eventually } from '../../support/wait.js';
import { conformance } from '../conformance.js';
import { firstWifiSettingsOnBoard, networkFilesOnBoard } from '../network-files.js';
import { runDoctor, sharedBoard } from '../system.js';

const YEAR = 365 * 86_400;

await conformance(t, 'networkd');
await t.test('DNS alone on a radio without settings leaves it DHCP', firstWifiSettingsOnBoard);
await t.test('files that the agent did not write', networkFilesOnBoard);

// The window is the agent's own, so one manager shows it.
await t.test('the clock jumps a year either way, and the time left stays true', async (t) => {
  const target = await sharedBoard();
  const { api, board } = target;
  const { tryOut, ended, untilAt } = networkSteps(target);
  const change = await tryOut({ ipv4: staticIpv4, confirmWithinSeconds: 12 });
  const began = performance.now();
  for (const seconds of [YEAR, -2 * YEAR, YEAR]) {
    await board.run(`date -s @$(($(date +%s) + ${seconds}))`);
    const { state, secondsLeft } = await api.read(`/v1/network/changes/${change.id}`);
    const expected = change.secondsLeft - (performance.now() - began) / 1000;
    t.ok(
      state === 'pending' && Math.abs(secondsLeft - expected) < 4,
      `${state}, ${secondsLeft} s left`,
    );
  }
  t.has(await ended(change), { state: 'rolled-back', reasonCode: 'not_confirmed' });
  await untilAt(LEASE);
});

await t.test('an interface that two managers claim is listed, and not changed', async (t) => {
  const { api, board } = await sharedBoard();
  await board.run('systemctl start NetworkManager');
  t.teardown(() => board.run('systemctl stop NetworkManager'));
  const read = () => api.read('/v1/network/interfaces/eth1');
  await eventually('both claims', async () => (await read()).claimedBy.length === 2);
  t.has(await read(), { backend: null, claimedBy: ['networkd', 'networkmanager'], carrier: true });
  t.match(
    await api.put('/v1/network/interfaces/eth1/config', { dns: [] }),
    problem(409, 'interface_contested', {
      detail: /systemd-networkd and NetworkManager both manage eth1.*Stop one/,
    }),
  );
  t.match(await runDoctor(board), {
    status: 1,
    faults: {
      network: { detail: /Two network managers have \w+ at once: networkd and networkmanager/ },
    },
  });
});

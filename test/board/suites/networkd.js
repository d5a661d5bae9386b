import t from 'tap';
import { problem } from '../../support/client.js';
import { eventually } from '../../support/wait.js';
import { conformance } from '../conformance.js';
import { firstWifiSettingsOnBoard, networkFilesOnBoard } from '../network-files.js';
import { runDoctor, currentBoard } from '../system.js';

await conformance(t, 'networkd');
await t.test('DNS alone on a radio without settings leaves it DHCP', firstWifiSettingsOnBoard);
await t.test('files that the agent did not write', networkFilesOnBoard);

await t.test('an interface that two managers claim is listed, and not changed', async (t) => {
  const { api, board } = await currentBoard();
  await board.run('systemctl start NetworkManager');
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

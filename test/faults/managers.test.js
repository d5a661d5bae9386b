// A second manager runs beside networkd, has none of the links, and answers nonsense.
import t from 'tap';
import { Variant } from '../../src/agent/bus/values.ts';
import { installConnman } from '../../src/simulator/features/network/connman/install.ts';
import { installNetworkManager } from '../../src/simulator/features/network/networkmanager/install.ts';
import { problem } from '../support/client.js';
import { simulated } from '../support/simulated.js';
import { eventually } from '../support/wait.js';
import { WRONG_CONTENT, WRONG_REPLIES } from './wrong-replies.js';

const { api, board, logs } = await simulated(t);
const ETH0 = '/v1/network/interfaces/eth0';
const CHANGE = { ipv4: { method: 'static', addresses: ['10.0.2.77/24'] } };
const wrong = new Variant(...WRONG_CONTENT);

const managers = {
  NetworkManager: {
    install() {
      board.disk.write('/etc/NetworkManager/NetworkManager.conf', '[keyfile]\nunmanaged-devices=*');
      return installNetworkManager(board, board.supplicant);
    },
    call: 'GetManagedObjects',
    signature: 'a{oa{sa{sv}}}',
    wrongInside: { '/device': { 'org.freedesktop.NetworkManager.Device': { Interface: wrong } } },
  },
  ConnMan: {
    install() {
      board.disk.write(
        '/etc/connman/main.conf',
        '[General]\nNetworkInterfaceBlacklist=eth,usb,wlan',
      );
      return installConnman(board, board.supplicant);
    },
    call: 'GetServices',
    signature: 'a(oa{sv})',
    wrongInside: [['/service', { Type: wrong }]],
  },
};

for (const [label, { install, call, signature, wrongInside }] of Object.entries(managers)) {
  await t.test(`${label} answers with the wrong types`, async (t) => {
    const before = (await api.get(ETH0)).body;
    const manager = install();
    t.teardown(() => manager.stop());
    await manager.start();
    await eventually(
      'it to be asked',
      async () => (await api.get(ETH0), manager.calls.includes(call)),
    );

    // It might have any interface, so none may be changed.
    for (const nonsense of [...WRONG_REPLIES, [signature, () => wrongInside]]) {
      manager.overrides[call] = nonsense;
      const { body } = await api.get(ETH0);
      t.has(body, { addresses: before.addresses, configurable: false });
      t.match(body.notConfigurableReason, label);
      t.match(await api.put(`${ETH0}/config`, CHANGE), problem(502, 'bad_daemon_reply'));
    }

    delete manager.overrides[call];
    t.has(before, { configurable: true });
    t.strictSame((await api.get(ETH0)).body, before);
  });
}

await t.test('none of this is a fault of the agent', async (t) => {
  t.strictSame(
    logs.filter((line) => / error /.test(line)),
    [],
  );
});

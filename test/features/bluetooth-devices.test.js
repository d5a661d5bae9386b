import t from 'tap';
import { refusal } from '../../src/simulator/features/bluetooth/devices.ts';
import { hci0 } from '../scenarios/pairing.js';
import { problem } from '../support/client.js';
import { simulated } from '../support/simulated.js';

const addressOf = (index) =>
  `C4:7C:8D:00:${index.toString(16).padStart(4, '0').replace(/../, '$&:')}`.toUpperCase();
const at = (address) => `${hci0}/devices/${address}`;

const { api, board, system } = await simulated(t);
const { bluetoothd } = board;
const refuse = () => Promise.reject(refusal('Failed', 'No'));

await t.test('one device, or an adapter, costs the same with 300 devices known', async (t) => {
  const paths = [
    at(addressOf(0)),
    at(addressOf(999)),
    '/v1/capabilities',
    '/v1/bluetooth/adapters',
  ];
  const sent = t.capture(bluetoothd, 'send', bluetoothd.send);
  /** Of each path: how many replies bluetoothd sends, and their size. */
  const costs = async () => {
    const found = [];
    for (const path of paths) {
      await api.get(path);
      sent();
      await api.get(path);
      const bodies = sent().map(({ args: [, message] }) => message.body);
      found.push([path, bodies.length, JSON.stringify(bodies).length]);
    }
    return found;
  };
  // Unannounced, as those that bluetoothd has stored.
  const know = (index) => {
    const { restore } = t.capture(bluetoothd, 'announceObject');
    bluetoothd.meet('hci0', { address: addressOf(index) });
    restore();
  };
  know(0);
  const withOne = await costs();
  for (let index = 1; index < 300; index++) know(index);
  t.strictSame(await costs(), withOne);
  t.ok(withOne.every(([, replies]) => replies > 0));
  t.equal((await api.read(`${hci0}/devices`)).items.length, 300);
});

await t.test('a device is found by the lasting address that pairing reveals', async (t) => {
  const [seen, identity] = ['5E:00:00:00:00:01', 'C4:00:00:00:00:01'];
  bluetoothd.meet('hci0', { address: seen, identity });
  t.match(await api.get(at(identity)), problem(404, 'not_found'));
  t.has(await api.post(`${at(seen)}/pair`), { status: 200, body: { address: identity } });
  for (const address of [identity, seen]) t.has(await api.read(at(address)), { address: identity });
  t.has(await api.delete(at(identity)), { status: 204 });
  t.match(await api.get(at(identity)), problem(404, 'not_found'));
});

await t.test('a device that has lost its key has to be paired again', async (t) => {
  const address = 'C4:00:00:00:00:02';
  bluetoothd.meet('hci0', { address, lostKey: true });
  const reply = await api.post(`${at(address)}/connect`);
  t.match(reply, problem(409, 'connection_failed', { detail: /Remove it, and pair again/ }));
  t.notMatch(reply.body.detail, /in range/);
});

await t.test('a refused step takes the earlier ones back', async (t) => {
  const address = addressOf(1);
  const device = { ...system.device('hci0', address) };
  bluetoothd.overrides['Set Blocked'] = ['', refuse];
  const patch = { alias: 'Mine', trusted: true, blocked: true };
  t.match(await api.patch(at(address), patch), problem(409, 'operation_failed'));
  t.strictSame(system.device('hci0', address), device);

  await api.patch(hci0, { connectable: true, powered: false });
  const adapter = system.adapter('hci0');
  bluetoothd.overrides['Set Discoverable'] = ['', refuse];
  t.match(
    await api.patch(hci0, { powered: true, alias: 'Mine', pairable: true, discoverable: true }),
    problem(409, 'operation_failed'),
  );
  t.strictSame(system.adapter('hci0'), adapter);
});

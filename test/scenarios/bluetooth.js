import { problem } from '../support/client.js';
import { eventually } from '../support/wait.js';

export async function bluetoothScenarios(t, { api, system }) {
  const [hci0, hci1] = ['hci0', 'hci1'].map((id) => `/v1/bluetooth/adapters/${id}`);
  const ids = async () => (await api.read('/v1/bluetooth/adapters')).items.map(({ id }) => id);
  const untilPowered = (events, id) =>
    eventually(`${id} to be on`, () =>
      events.all.some(({ data }) => data.id === id && data.powered),
    );

  await t.test('lists the adapters', async (t) => {
    t.strictSame(await ids(), ['hci0', 'hci1']);
    t.has(await api.read('/v1/bluetooth/adapters/HCI0'), {
      id: 'hci0',
      powered: true,
      blocked: false,
    });
    t.match(await api.get('/v1/bluetooth/adapters/hci7'), problem(404, 'not_found'));
    t.match(await api.get('/v1/bluetooth/adapters/hci7/devices'), problem(404, 'not_found'));
  });

  await t.test('sets every property in one request, from off', async (t) => {
    const off = await api.patch(hci1, { powered: false, discoverable: false });
    t.has(off, { status: 200, body: { powered: false } });
    t.has(await system.adapter('hci1'), { Powered: false });
    t.match(
      await api.patch(hci1, { alias: 'No', discoverable: true }),
      problem(409, 'not_powered'),
    );
    t.match(await api.post(`${hci1}/discovery`), problem(409, 'not_powered'));
    t.not((await system.adapter('hci1')).Alias, 'No');

    const body = {
      powered: true,
      alias: 'Café <kiosk>',
      discoverable: true,
      discoverableTimeoutSeconds: 600,
      pairable: true,
      pairableTimeoutSeconds: 500,
    };
    t.has(await api.patch(hci1, body), { status: 200, body });
    t.has(await system.adapter('hci1'), {
      Powered: true,
      Alias: 'Café <kiosk>',
      Discoverable: true,
      DiscoverableTimeout: 600,
      Pairable: true,
      PairableTimeout: 500,
    });
  });

  await t.test('finds the other adapter', async (t) => {
    const events = await api.events(t, '?topics=bluetooth');
    const { address } = await api.read(hci1);
    for (const attempt of ['first', 'again']) {
      const reply = await api.post(`${hci0}/discovery`, { durationSeconds: 120 });
      t.has(reply, { status: 200, body: { discovering: true } }, attempt);
    }
    await events.next('bluetooth.device.added', (device) => device.address === address);
    const { items } = await api.read(`${hci0}/devices`);
    t.has(
      items.find((device) => device.address === address),
      { adapter: 'hci0', paired: false },
    );
    for (const attempt of ['first', 'again']) {
      t.has(
        await api.delete(`${hci0}/discovery`),
        { status: 200, body: { discovering: false } },
        attempt,
      );
    }
    t.has(await system.adapter('hci0'), { Discovering: false });
  });

  await t.test('a scan ends by itself', async (t) => {
    t.has(await api.post(`${hci0}/discovery`, { durationSeconds: 2 }), {
      body: { discovering: true },
    });
    await eventually('the scan to end', async () => !(await system.adapter('hci0')).Discovering);
  });

  await t.test('an empty alias returns to the name', async (t) => {
    const { status, body } = await api.patch(hci1, {
      alias: '',
      discoverable: false,
      pairable: false,
    });
    t.equal(status, 200);
    t.has(await system.adapter('hci1'), { Alias: body.name, Discoverable: false, Pairable: false });
  });

  await t.test('hiding an adapter leaves it connectable', async (t) => {
    const isConnectable = async () => (await system.adapter('hci1')).Connectable;
    // BlueZ 5.66 has no such property.
    if ((await isConnectable()) === undefined) {
      t.match(await api.patch(hci1, { connectable: true }), problem(501, 'unsupported'));
      return;
    }
    for (const connectable of [undefined, true, false]) {
      t.has(await api.patch(hci1, { discoverable: true }), { body: { connectable: true } });
      const body = { discoverable: false, connectable: connectable ?? true };
      t.has(await api.patch(hci1, { discoverable: false, connectable }), { status: 200, body });
      t.equal(await isConnectable(), body.connectable);
    }
  });

  await t.test('powering on lifts a soft block', async (t) => {
    await system.softBlock('hci0');
    await eventually('hci0 to go off', async () => !(await api.read(hci0)).powered);
    t.has(await api.read(hci0), { blocked: true, hardBlocked: false });
    t.has(await api.patch(hci0, { powered: true }), {
      status: 200,
      body: { powered: true, blocked: false },
    });
    t.equal(await system.isBlocked('hci0'), false);
    t.has(await api.patch(hci0, { blocked: true }), {
      status: 200,
      body: { powered: false, blocked: true },
    });
    t.strictSame([await system.isBlocked('hci0'), await system.isBlocked('hci1')], [true, false]);
  });

  await t.test('a hard block is refused', async (t) => {
    const release = await system.hardBlock('hci0');
    t.match(await api.patch(hci0, { powered: true }), problem(409, 'rfkill_blocked'));
    t.has(await api.read(hci0), { powered: false, hardBlocked: true });
    await release();
    t.has(await api.patch(hci0, { powered: true }), { status: 200 });
    t.has(await system.adapter('hci0'), { Powered: true });
  });

  await t.test('follows adapters that go and come', async (t) => {
    const events = await api.events(t, '?topics=bluetooth.adapter');
    await system.unplugAdapters();
    for (const gone of ['hci0', 'hci1'])
      await events.next('bluetooth.adapter.removed', ({ id }) => id === gone);
    t.strictSame(await ids(), []);
    t.has((await api.read('/v1/capabilities')).features.bluetooth, {
      usable: false,
      reason: 'unsupported',
    });
    events.all.length = 0;
    await system.plugAdapters();
    for (const id of ['hci0', 'hci1']) await untilPowered(events, id);
    const added = new Set(events.ofType('bluetooth.adapter.added').map(({ id }) => id));
    t.strictSame([...added].sort(), ['hci0', 'hci1']);
  });

  await t.test('only Bluetooth is lost with bluetoothd, and it is heard again', async (t) => {
    const events = await api.events(t, '?topics=bluetooth,service');
    await system.systemctl('stop', 'bluetooth.service');
    t.strictSame(await events.next('service.lost'), { name: 'org.bluez' });
    t.match(await api.get(hci0), problem(503, 'service_unavailable', { detail: /bluetoothd/ }));
    const { features } = await api.read('/v1/capabilities');
    t.has(features, {
      bluetooth: { usable: false, reason: 'daemon_absent' },
      time: { usable: true },
    });
    t.equal(await system.unitState('bluetooth.service'), 'inactive', 'asking does not start it');

    events.all.length = 0;
    await system.systemctl('start', 'bluetooth.service');
    t.strictSame(await events.next('service.available'), { name: 'org.bluez' });
    await untilPowered(events, 'hci0');
    await system.setAdapterAlias('hci0', 'From outside');
    await events.next('bluetooth.adapter.changed', ({ alias }) => alias === 'From outside');
    t.has(await api.patch(hci0, { alias: '' }), { status: 200 });
  });
}

import t from 'tap';
import { problem } from '../support/client.js';
import { simulated } from '../support/simulated.js';
import { eventually } from '../support/wait.js';

const unusable = async (api) => {
  const { features } = await api.read('/v1/capabilities');
  return Object.fromEntries(
    Object.entries(features).flatMap(([name, { usable, reason }]) =>
      usable ? [] : [[name, reason]],
    ),
  );
};

t.test(
  'daemons that are absent at the start disable only their features, until they appear',
  async (t) => {
    const { api, board, system } = await simulated(t, {}, (early) => {
      for (const name of ['bluetooth', 'systemd-networkd'])
        early.systemd.setEnabled(`${name}.service`, false);
      for (const daemon of [early.timedated, early.hostnamed])
        early.bus.setActivatable(daemon.name, false);
    });
    const absent = 'daemon_absent';
    t.strictSame(await unusable(api), {
      system: absent,
      time: absent,
      bluetooth: absent,
      network: absent,
    });
    t.match(
      await api.get('/v1/time'),
      problem(503, 'service_unavailable', { detail: /systemd-timedated/ }),
    );
    t.has(
      await api.read('/v1/system'),
      { hostname: 'board', simulated: true },
      'the facts need no daemon',
    );
    t.has(await api.read('/v1/network/interfaces/eth0'), { backend: null, configurable: false });
    t.match(
      await api.put('/v1/network/interfaces/eth0/config', { dns: [] }),
      problem(503, 'service_unavailable'),
    );
    t.has(await api.post('/v1/units/kiosk/restart'), { status: 200 });

    for (const name of ['bluetooth', 'systemd-networkd'])
      await system.systemctl('start', `${name}.service`);
    await Promise.all([board.timedated.start(), board.hostnamed.start()]);
    await eventually('every feature', async () => Object.keys(await unusable(api)).length === 0);
  },
);

t.test('says what is not permitted or answers nonsense', async (t) => {
  const { api, board } = await simulated(t);
  board.polkit.grants = false;
  board.bluetoothd.overrides.Introspect = ['s', () => 'nonsense'];
  const denied = 'not_permitted';
  t.strictSame(await unusable(api), {
    system: denied,
    units: denied,
    time: denied,
    bluetooth: 'daemon_faulty',
  });
  t.match(await api.get('/v1/bluetooth/adapters'), problem(502, 'bad_daemon_reply'));
});

t.test('the whole agent outlives the bus, in mid-job too', async (t) => {
  const { api, board, system } = await simulated(t);
  const events = await api.events(t);
  const job = api.post('/v1/units/slow/start');
  await events.next('unit.changed');
  await board.stopBus();
  t.match(await job, problem(503, 'service_unavailable'));
  await events.next('service.lost', ({ name }) => name === 'org.freedesktop.DBus');
  t.ok(await api.answers());

  await board.startBus();
  await eventually('every feature', async () => Object.keys(await unusable(api)).length === 0);
  await system.systemctl('stop', 'kiosk.service');
  await events.next('unit.changed', ({ name }) => name === 'kiosk.service');
  t.has(await api.post('/v1/units/kiosk/start'), { status: 200 });
});

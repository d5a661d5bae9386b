import t from 'tap';
import { Variant } from '../../src/agent/bus/values.ts';
import { problem } from '../support/client.js';
import { simulated } from '../support/simulated.js';

const { api, board, system } = await simulated(t);
const { systemd } = board;
const kiosk = systemd.units.get('kiosk.service');
const read = () => api.read('/v1/units/kiosk');

/** A change is over when systemd's next message, such as a reply, has crossed the bus. */
function untilDelivered() {
  const ping = { path: '/', interface: 'org.freedesktop.DBus.Peer', member: 'Ping' };
  return systemd.callOut({ destination: systemd.name, ...ping });
}

await t.test('the memory in use, which never signals, is read live', async (t) => {
  t.has(await read(), { memoryBytes: 12_582_912 });
  systemd.overrides['Get MemoryCurrent'] = ['v', () => new Variant('t', 4096n)];
  t.has(await read(), { memoryBytes: 4096 });
  delete systemd.overrides['Get MemoryCurrent'];
});

await t.test('a read after an outside change is never stale', async (t) => {
  const stale = [];
  for (let round = 0; round < 200; round++) {
    await read();
    const state = round % 2 ? 'active' : 'inactive';
    systemd.enter(kiosk, round % 2 ? 'active/running' : 'inactive/dead');
    await untilDelivered();
    if ((await read()).activeState !== state) stale.push(round);
  }
  t.strictSame(stale, []);
});

await t.test('a change in the middle of a read is not overwritten by it', async (t) => {
  await system.systemctl('restart', 'kiosk.service');
  systemd.overrides['Get NRestarts'] = [
    'v',
    () => {
      delete systemd.overrides['Get NRestarts'];
      systemd.enter(kiosk, 'inactive/dead');
      return new Variant('u', 0);
    },
  ];
  t.has(await read(), { activeState: 'active' });
  t.has(await read(), { activeState: 'inactive' });
  await system.systemctl('start', 'kiosk.service');
});

await t.test('a change whose signal is held up is found by asking', async (t) => {
  await read();
  Object.assign(kiosk, { state: 'inactive/dead', changedAtMs: kiosk.changedAtMs + 1 });
  t.has(await read(), { activeState: 'inactive' });
  await system.systemctl('start', 'kiosk.service');
});

await t.test('a read is true during and after a reload', async (t) => {
  const reloading = (active) => (systemd.emit('Reloading', 'b', active), untilDelivered());
  await read();
  await reloading(true);
  for (const description of ['As the reload begins', 'Later in the reload']) {
    kiosk.description = description;
    t.has(await read(), { description });
  }
  kiosk.description = 'After the reload';
  await reloading(false);
  t.has(await read(), { description: kiosk.description });
});

await t.test('a count that reset-failed clears in silence is read anew', async (t) => {
  await system.systemctl('restart', 'kiosk.service');
  systemd.overrides['Get NRestarts'] = ['v', () => new Variant('u', 3)];
  t.has([await read(), await read()], [{ restarts: 3 }, { restarts: 3 }]);
  delete systemd.overrides['Get NRestarts'];
  t.has(await read(), { restarts: 0 });
});

for (const [what, lose, restore] of [
  ['systemd', () => systemd.stop(), () => systemd.start()],
  ['the bus', () => board.stopBus(), () => board.startBus()],
]) {
  await t.test(`nothing old is served once ${what} has gone`, async (t) => {
    const events = await api.events(t, '?topics=service');
    const isSystemd = ({ name }) => name === systemd.name;
    await read();
    await lose();
    await events.next('service.lost', isSystemd);
    t.match(await api.get('/v1/units/kiosk'), problem(503, 'service_unavailable'));
    kiosk.description = `Changed without ${what}`;
    await restore();
    await events.next('service.available', isSystemd);
    t.has(await read(), { description: kiosk.description });
  });
}

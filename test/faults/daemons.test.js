// test/board/suites/faults.js does the same to the real daemons, with signals.
import t from 'tap';
import { problem } from '../support/client.js';
import { simulated } from '../support/simulated.js';
import { eventually } from '../support/wait.js';

const { api, board, logs } = await simulated(t);
await api.post('/v1/network/interfaces/wlan0/wifi/scan');

/** A read that needs each daemon. Those with `without` do without it, and say less. */
const reads = {
  systemd: { path: '/v1/units' },
  logind: { path: '/v1/power', without: true },
  timedated: { path: '/v1/time' },
  hostnamed: { path: '/v1/system', without: true },
  bluetoothd: { path: '/v1/bluetooth/adapters' },
  networkd: { path: '/v1/network/interfaces', without: true },
  supplicant: { path: '/v1/network/interfaces/wlan0/wifi' },
  polkit: { path: '/v1/capabilities', without: true },
};
const statusOf = async (path) => (await api.get(path)).status;
const recovers = (path) =>
  eventually(`${path} to recover`, async () => (await statusOf(path)) === 200);

/** Freezes the daemon, and returns a request that it has been asked for. */
async function inMidCall(daemon, path) {
  await recovers(path);
  daemon.freeze();
  const reply = api.get(path);
  await eventually('a call', () => daemon.heldCalls.length > 0);
  return { reply };
}

for (const [name, { path, without }] of Object.entries(reads)) {
  const daemon = board[name];

  await t.test(`${name} is killed in mid-call`, async (t) => {
    const { reply } = await inMidCall(daemon, path);
    daemon.stop();
    t.match(await reply, without ? { status: 200 } : problem(503, 'service_unavailable'));
    await daemon.start();
    if (name === 'supplicant') daemon.attach();
    t.ok(await recovers(path));
  });

  await t.test(`${name} is frozen under more calls than the bus allows`, async (t) => {
    const { reply } = await inMidCall(daemon, path);
    const pile = [reply, ...Array.from({ length: 130 }, () => api.get(path))];
    await eventually('its share of calls', () => daemon.heldCalls.length >= 10);
    const other = name === 'bluetoothd' ? reads.systemd : reads.bluetoothd;
    t.equal(await statusOf(other.path), 200, 'another feature answers');
    t.equal(daemon.heldCalls.length, 10);
    daemon.thaw();
    const statuses = new Set((await Promise.all(pile)).map(({ status }) => status));
    t.strictSame(
      [...statuses].filter((status) => status !== 429),
      [200],
    );
  });

  await t.test(`${name} answers with the wrong types`, async (t) => {
    daemon.calls.length = 0;
    await recovers(path);
    const calls = [...new Set(daemon.calls)].filter((call) => call !== 'Ping');
    t.not(calls.length, 0);
    for (const call of calls) {
      for (const nonsense of [
        ['d', () => 0.5],
        ['a(yd)', () => [[1, 0.5]]],
        ['', () => {}],
      ]) {
        daemon.overrides[call] = nonsense;
        const { status, body } = await api.get(path);
        // A clock chip that cannot be read is reported as unknown.
        const mayLack = without || call === 'Get RTCTimeUSec';
        const isClear = body.code === 'bad_daemon_reply' || (mayLack && status === 200);
        t.ok(isClear, `${call} as "${nonsense[0]}" gives ${status}`);
      }
      delete daemon.overrides[call];
    }
    t.equal(await statusOf(path), 200);
  });
}

await t.test('none of this is a fault of the agent', async (t) => {
  t.strictSame(
    logs.filter((line) => / error /.test(line)),
    [],
  );
});

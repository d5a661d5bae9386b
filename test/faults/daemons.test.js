// The virtual board's suites freeze and kill the real daemons, with signals.
import t from 'tap';
import { problem } from '../support/client.js';
import { simulated } from '../support/simulated.js';
import { eventually } from '../support/wait.js';
import { WRONG_CONTENT, WRONG_REPLIES } from './wrong-replies.js';

const { api, board, logs } = await simulated(t);
await api.post('/v1/network/interfaces/wlan0/wifi/scan');
await api.patch('/v1/system', { prettyHostname: 'Gate' });

/**
 * A read and a change that need each daemon. A read with `part` can do without the daemon: that is
 * what it has from it, and `lacking` what it then says.
 */
const needs = {
  systemd: { path: '/v1/units', change: ['POST', '/v1/units/kiosk/restart'] },
  logind: { path: '/v1/power', part: ({ via }) => via, lacking: 'systemd' },
  timedated: { path: '/v1/time', change: ['PATCH', '/v1/time', { timezone: 'Asia/Tokyo' }] },
  timesyncd: {
    path: '/v1/time',
    part: ({ ntpServers }) => ntpServers.includes('in.use'),
    lacking: false,
  },
  hostnamed: {
    path: '/v1/system',
    part: ({ prettyHostname }) => prettyHostname,
    lacking: null,
    change: ['PATCH', '/v1/system', { hostname: 'other' }],
  },
  bluetoothd: {
    path: '/v1/bluetooth/adapters',
    change: ['PATCH', '/v1/bluetooth/adapters/hci0', { alias: 'Other' }],
  },
  networkd: { path: '/v1/network/interfaces/eth0', part: ({ backend }) => backend, lacking: null },
  supplicant: {
    path: '/v1/network/interfaces/wlan0/wifi',
    change: ['POST', '/v1/network/interfaces/wlan0/wifi/scan'],
  },
  polkit: {
    path: '/v1/capabilities',
    part: ({ features }) => features.units.usable,
    lacking: false,
  },
};
// A server that is in no file, so that only the daemon can have told of it.
const inUse = { properties: { SystemNTPServers: ['as', ['in.use']] } };
board.timesyncd.objectAt = () => ({ [`${board.timesyncd.name}.Manager`]: inUse });

const statusOf = async (path) => (await api.get(path)).status;

function recovers({ path, part, lacking }) {
  return eventually(`${path} to recover`, async () => {
    const { status, body } = await api.get(path);
    return status === 200 && (!part || part(body) !== lacking);
  });
}

/** Freezes the daemon, and returns a request that it has been asked for. */
async function inMidCall(daemon, need, request = ['GET', need.path]) {
  await recovers(need);
  daemon.freeze();
  const reply = api.send(...request);
  await eventually('a call', () => daemon.heldCalls.length > 0);
  return { reply };
}

for (const [name, need] of Object.entries(needs)) {
  const { path, part, lacking, change } = need;
  const daemon = board[name];
  const startAgain = async () => {
    await daemon.start();
    if (name === 'supplicant') daemon.attach();
    return recovers(need);
  };
  const doesWithout = ({ status, body }) => status === 200 && !!part && part(body) === lacking;

  await t.test(`${name} is killed in mid-call`, async (t) => {
    const { reply } = await inMidCall(daemon, need);
    // Root would need no polkit.
    const { restore } = t.intercept(process, 'getuid', { value: () => 999 });
    daemon.stop();
    if (part) t.ok(doesWithout(await reply));
    else t.match(await reply, problem(503, 'service_unavailable'));
    restore();
    t.ok(await startAgain());
    if (!change) return;

    const changing = await inMidCall(daemon, need, change);
    daemon.stop();
    t.match(await changing.reply, problem(503, 'service_unavailable'));
    t.has((await api.audit())[0], { what: `${change[0]} ${change[1]}`, outcome: 'failed' });
    await startAgain();
  });

  await t.test(`${name} is frozen under more calls than the bus allows`, async (t) => {
    const { reply } = await inMidCall(daemon, need);
    const pile = [reply, ...Array.from({ length: 130 }, () => api.get(path))];
    await eventually('its share of calls', () => daemon.heldCalls.length >= 10);
    const other = name === 'bluetoothd' ? needs.systemd : needs.bluetoothd;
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
    await recovers(need);
    const calls = [...new Set(daemon.calls)].filter((call) => call !== 'Ping');
    t.not(calls.length, 0);
    for (const call of calls) {
      for (const nonsense of WRONG_REPLIES) {
        daemon.overrides[call] = nonsense;
        const reply = await api.get(path);
        const isClear =
          reply.body.code === 'bad_daemon_reply' ||
          doesWithout(reply) ||
          // A clock chip that cannot be read is reported as unknown.
          (call === 'Get RTCTimeUSec' && reply.body.rtcTime === null);
        t.ok(isClear, `${call} as "${nonsense[0]}" gives ${reply.status}`);
      }
      delete daemon.overrides[call];
    }
    t.ok(await recovers(need));
  });
}

await t.test('the answer to a change has the wrong type', async (t) => {
  // A setter's answer holds nothing to read, so there it is the reading back that tells.
  const notApplied = problem(409, 'not_applied');
  const calls = [
    ['systemd', 'RestartUnit', problem(502, 'bad_daemon_reply')],
    ['timedated', 'SetTimezone', notApplied],
    ['hostnamed', 'SetStaticHostname', notApplied],
    ['bluetoothd', 'Set Alias', notApplied],
  ];
  for (const [name, call, outcome] of calls) {
    const { change } = needs[name];
    board[name].overrides[call] = WRONG_REPLIES[0];
    t.match(await api.send(...change), outcome, call);
    t.has((await api.audit())[0], { what: `${change[0]} ${change[1]}`, outcome: 'failed' });
    delete board[name].overrides[call];
    t.has(await api.send(...change), { status: 200 }, 'and it works again');
  }
});

await t.test('one property of the wrong type among right ones is named', async (t) => {
  const { systemd } = board;
  const { objectAt } = systemd;
  t.teardown(() => delete systemd.objectAt);
  for (const property of ['Id', 'Names', 'ActiveState', 'CanReload', 'StateChangeTimestamp']) {
    systemd.objectAt = (path) => {
      const object = objectAt.call(systemd, path);
      const unit = object?.[`${systemd.name}.Unit`];
      if (unit) unit.properties[property] = WRONG_CONTENT;
      return object;
    };
    const { status, body } = await api.get('/v1/units/backup');
    t.match([status, body.code, body.detail], [502, 'bad_daemon_reply', `(at ${property})`]);
  }
});

await t.test('none of this is a fault of the agent', async (t) => {
  t.strictSame(
    logs.filter((line) => / error /.test(line)),
    [],
  );
});

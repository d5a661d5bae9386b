// The kernel's refusal is staged here. test/board/suites/access.js fills a real file system.
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import t from 'tap';
import { CertificateDates } from '../../src/agent/api/tls/certificate-dates.ts';
import { openStore } from '../../src/cli/store.ts';
import { createLogger } from '../../src/agent/core/log.ts';
import { originalsFile } from '../../src/agent/features/network/backends/connman/storage.ts';
import { reserveSpaceForTrials } from '../../src/agent/features/network/trials/reserve.ts';
import { HelperClient } from '../../src/agent/core/privileged.ts';
import { Refusal } from '../../src/simulator/stand-in.ts';
import { office, wifiSteps } from '../scenarios/wifi.js';
import { problem } from '../support/client.js';
import { simulated } from '../support/simulated.js';
import { eventually } from '../support/wait.js';

/** No new file can be written below these folders. Returns what makes room again. */
function fill(t, ...folders) {
  const real = { open: fs.promises.open, writeFile: fs.promises.writeFile };
  const isBelow = (path) => folders.some((folder) => String(path).startsWith(folder));
  const refuse = () => Promise.reject(Object.assign(new Error('ENOSPC'), { code: 'ENOSPC' }));
  fs.promises.open = (path, flag, mode) =>
    flag === 'w' && isBelow(path) ? refuse() : real.open(path, flag, mode);
  fs.promises.writeFile = (path, ...rest) =>
    isBelow(path) ? refuse() : real.writeFile(path, ...rest);
  syncBuiltinESMExports();
  const free = () => (Object.assign(fs.promises, real), syncBuiltinESMExports());
  t.teardown(free);
  return free;
}

async function changeDns(api, server) {
  const { id } = (await api.put('/v1/network/interfaces/eth0/config', { dns: [server] })).body;
  return api.post(`/v1/network/changes/${id}/confirm`);
}

t.test('a full disk stops no repair', async (t) => {
  const { api, http, board, system, shutdowns } = await simulated(t);
  const tokens = [];
  for (const name of ['a', 'b', 'c', 'd'])
    tokens.push((await api.post('/v1/tokens', { name, role: 'admin' })).body.token);
  await reserveSpaceForTrials({
    platform: board.platform,
    helper: new HelperClient(board.disk.root),
  });
  fill(t, board.disk.path('/var'), `${board.platform.runtimeFolder}/`);

  for (const name of ['a', 'b', 'c'])
    t.has(await api.delete(`/v1/tokens/${name}`), { status: 204 });
  for (const server of ['10.0.2.3', '10.0.2.4', '10.0.2.5'])
    t.has(await changeDns(api, server), { status: 200, body: { state: 'confirmed' } });
  t.has(await api.post('/v1/units/kiosk/restart'), { status: 200 });

  await system.restartAgent();
  const statuses = tokens.map(
    async (token) => (await http.with({ token }).get('/v1/access')).status,
  );
  t.strictSame(await Promise.all(statuses), [401, 401, 401, 200]);
  t.equal((await api.read('/v1/network/changes')).items.length, 3);
  t.equal((await api.audit('operation=revokeToken')).length, 3);

  t.has(await api.post('/v1/power/reboot', { delaySeconds: 1 }), { status: 202 });
  t.ok(await eventually('the reboot', () => shutdowns.length));
});

t.test('without room set aside, the answer is still the truth', async (t) => {
  const { api, http, board, system } = await simulated(t);
  const { token } = (await api.post('/v1/tokens', { name: 'lost', role: 'admin' })).body;
  const { stateFolder } = board.platform;
  for (const name of fs.readdirSync(stateFolder).filter((one) => /spare|audit/.test(one)))
    fs.rmSync(`${stateFolder}/${name}`);
  const free = fill(t, `${stateFolder}/`);

  t.match(
    await api.delete('/v1/tokens/lost'),
    problem(409, 'storage_full', { detail: /shut out only until the agent restarts/ }),
  );
  t.match(await http.with({ token }).get('/v1/time'), problem(401, 'unauthenticated'));
  t.has(await changeDns(api, '10.0.2.3'), { status: 200 }, 'a change needs no history');

  free();
  t.has(await api.delete('/v1/tokens/lost'), { status: 204 });
  await system.restartAgent();
  t.equal((await api.audit('operation=confirmChange')).length, 1, 'the audit has caught up');
});

t.test('every other writer says that the disk is full, loses nothing, and recovers', async (t) => {
  const target = await simulated(t);
  const { api, board, system } = target;
  const steps = wifiSteps(target);
  const full = problem(409, 'storage_full');
  await api.patch('/v1/time', { ntpServers: ['old.example'] });

  await t.test('tokens and NTP servers', async (t) => {
    const requests = [
      () => api.post('/v1/tokens', { name: 'first', role: 'admin' }),
      () => api.patch('/v1/time', { ntpServers: ['new.example'], timezone: 'Asia/Tokyo' }),
    ];
    const free = fill(t, board.disk.root);
    for (const request of requests) t.match(await request(), full);
    t.strictSame((await api.read('/v1/tokens')).items, []);
    t.has(await api.read('/v1/time'), { ntpServers: ['old.example'], timezone: 'UTC' });
    free();
    for (const request of requests) t.ok((await request()).status < 300);
  });

  await t.test('the grants for units, in /run', async (t) => {
    const free = fill(t, board.disk.path('/run'));
    t.match(await api.post('/v1/units/kiosk/stop'), full);
    t.equal(system.unitState('kiosk.service'), 'active');
    free();
    t.has(await api.post('/v1/units/kiosk/stop'), { status: 200 });
  });

  await t.test("root's record and the trial's file: the link is not touched", async (t) => {
    for (const folder of ['/var/lib/board-agent-helper', '/run/systemd']) {
      const free = fill(t, board.disk.path(folder));
      const { body } = await steps.put({ ipv4: { method: 'disabled' } });
      t.has(await steps.ended(body), { state: 'failed', reasonCode: 'storage_full' }, folder);
      t.strictSame(await steps.ipv4Of(), ['10.0.2.15/24']);
      free();
    }
  });

  await t.test("networkd's and wpa_supplicant's files: the trial stays open", async (t) => {
    for (const begin of [() => steps.put({ dns: ['10.0.2.9'] }), () => steps.join(office)]) {
      const change = await steps.pending(begin());
      const free = fill(t, board.disk.path('/etc'));
      t.match(await steps.confirm(change), full);
      t.has(await api.read(`/v1/network/changes/${change.id}`), { state: 'pending' });
      free();
      t.has(await steps.confirm(change), { status: 200, body: { state: 'confirmed' } });
    }
    t.has(await steps.saved(), [{ ssid: office.ssid }]);
  });

  await t.test("the daemons' own files", async (t) => {
    const writes = [
      [board.hostnamed, 'SetStaticHostname', 'PATCH', '/v1/system', { hostname: 'other' }],
      [board.timedated, 'SetTimezone', 'PATCH', '/v1/time', { timezone: 'Europe/Paris' }],
      [board.timedated, 'SetLocalRTC', 'PATCH', '/v1/time', { localRtc: true }],
      [board.timedated, 'SetNTP', 'PATCH', '/v1/time', { ntp: false }],
      [board.systemd, 'DisableUnitFiles', 'POST', '/v1/units/kiosk/disable'],
    ];
    const refuse = () => Promise.reject(new Refusal('System.Error.ENOSPC', 'No space left'));
    for (const [daemon, method, ...request] of writes) {
      daemon.overrides[method] = ['', refuse];
      t.match(await api.send(...request), full, method);
      delete daemon.overrides[method];
      t.has(await api.send(...request), { status: 200 });
    }
  });

  await t.test("ConnMan's originals, certificates' dates and boardctl's files", async (t) => {
    const logs = [];
    const log = createLogger('info', (line) => logs.push(line));
    const folder = t.testdir();
    const [originals, { pins }] = [
      originalsFile(folder, log),
      openStore({ BOARDCTL_HOME: folder }),
    ];
    await originals.save({ services: {} });
    await pins.write('board', { fingerprint: 'ab' });
    fill(t, folder);
    await t.rejects(originals.save({ services: { a: 1 } }), { code: 'storage_full' });
    await t.rejects(pins.write('board', { fingerprint: 'cd' }), /Cannot write .*board.json/);
    t.strictSame(
      [await originals.load(), await pins.read('board')],
      [{ services: {} }, { fingerprint: 'ab' }],
    );
    const holder = { name: 'ana', notBeforeMs: 1, notAfterMs: Date.now() + 60_000 };
    await t.resolves(new CertificateDates({ stateFolder: folder, log }).assertCurrent(holder));
    t.match(logs.join(), /could not save a certificate's date/);
  });

  const litter = fs.readdirSync(board.disk.root, { recursive: true });
  t.strictSame(
    litter.filter((name) => name.endsWith('.tmp')),
    [],
  );
});

t.test('a first start on a full disk serves, and stores what it can later', async (t) => {
  let free;
  const { api, https, system, logs } = await simulated(
    t,
    { https: { listen: '127.0.0.1:0' } },
    (board) => (free = fill(t, board.platform.stateFolder)),
  );
  const fingerprint = async () => (await api.read('/v1/access')).https.fingerprintSha256;
  const first = await fingerprint();
  t.match(logs.join(), /certificate will change at a reboot/);
  const { code } = (await api.post('/v1/login-links', {})).body;
  const { body: session } = await https.with({ token: code }).post('/v1/session');
  t.has(session, { survivesReboot: false });
  t.has(await https.with({ token: session.token }).get('/v1/time'), { status: 200 });
  free();
  await system.restartAgent();
  t.equal(await fingerprint(), first);
  t.has(await https.with({ token: session.token }).get('/v1/time'), { status: 200 });
  t.equal((await api.audit('operation=createLoginLink')).length, 1);
});

// test/board/power-cuts.js shows that this is enough.
t.test('what a daemon stores is synced before the answer, which tells if that fails', async (t) => {
  const { api, board } = await simulated(t);
  const wants = '/etc/systemd/system/sysinit.target.wants';
  for (const file of [`${wants}/other`, '/var/lib/bluetooth/00/settings'])
    board.disk.write(file, '');
  const { open } = fs.promises;
  let failing;
  fs.promises.open = async (path, ...rest) => {
    if (path !== board.disk.path(failing.path)) return open(path, ...rest);
    const sync = () => Promise.reject(Object.assign(new Error('failed'), failing));
    return { sync, close: async () => {} };
  };
  syncBuiltinESMExports();
  t.teardown(() => ((fs.promises.open = open), syncBuiltinESMExports()));
  const writes = [
    ['/etc/hostname', '/v1/system', { hostname: 'other' }],
    ['/etc/machine-info', '/v1/system', { prettyHostname: 'Other' }],
    ['/etc', '/v1/system', { prettyHostname: null }],
    ['/etc', '/v1/time', { timezone: 'Asia/Tokyo' }],
    ['/etc/adjtime', '/v1/time', { localRtc: true }],
    [wants, '/v1/time', { ntp: false }],
    ['/var/lib/bluetooth/00/settings', '/v1/bluetooth/adapters/hci0', { alias: 'Other' }],
  ];
  for (const [path, ...request] of writes) {
    failing = { path, code: 'ENOSPC' };
    t.match(await api.patch(...request), problem(409, 'storage_full'), path);
  }
  failing = { path: '/var/lib/bluetooth', code: 'EINVAL' };
  board.disk.write('/proc/self/mountinfo', '30 1 0:1 / /var ro - squashfs x ro');
  t.has(
    await api.patch('/v1/bluetooth/adapters/hci0', { pairableTimeoutSeconds: 9 }),
    { status: 200 },
    'where nothing is stored, nothing is synced',
  );
  failing = { path: '/etc', code: 'EIO' };
  t.match(
    await api.patch('/v1/system', { hostname: 'worn' }),
    problem(409, 'operation_failed', { detail: /The disk failed/ }),
  );
});

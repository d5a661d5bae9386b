import { setTimeout } from 'node:timers/promises';
import { gunzipSync } from 'node:zlib';
import t from 'tap';
import { Broker, passwordOf } from '../support/broker.js';
import { simulated } from '../support/simulated.js';
import { eventually } from '../support/wait.js';
import { rawClient, relay, startBare } from './support.js';

const broker = await Broker.start(t, {
  passwords: { boards: ['gate', 'rogue', 'anna'], callers: ['otto'] },
});
const network = await relay(t, broker.ports.boardPasswords);
const { api, system, simulation, shutdowns, logs } = await simulated(t, {
  fleet: {
    ...(await broker.settingsFor('gate', { certificate_file: undefined })),
    broker: network.url,
    username: 'gate',
    password_file: broker.write('password', `\uFEFF${passwordOf('gate')}\r\n`),
    tags: ['kiosk', 'north'],
    events: ['power', 'network.change', 'hotky'],
  },
});
const anna = await rawClient(t, broker, 'anna');
await anna.untilOnline('gate');
const problem = (status, code, detail = /./) => ({ status, body: { code, detail } });
const audit = async (query) => (await api.read(`/v1/audit?${query}`)).items;
const REBOOT = { method: 'POST', path: '/v1/power/reboot' };
const LATER = { ...REBOOT, body: { delaySeconds: 600 } };

await t.test('the status is retained, and follows the board', async (t) => {
  const late = await rawClient(t, broker, 'vera');
  await late.untilOnline('gate');
  t.match(late.heard[0], {
    retained: true,
    json: { name: 'gate', tags: ['kiosk', 'north'], version: /^\d/, hostname: 'board' },
  });
  t.strictSame(late.statusOf('gate').health, { ok: true, failedUnits: [], storageLow: false });
  t.ok(late.statusOf('gate').addresses.includes('10.0.2.15/24'));
  await api.post('/v1/units/kiosk/restart');
  await api.post('/v1/units/broken/start');
  await eventually('the failure', () => !late.statusOf('gate').health.ok);
  t.strictSame(late.statusOf('gate').health.failedUnits, ['broken.service']);
  t.equal(late.heard.length, 2, 'what changes nothing in it is not published');
  await api.post('/v1/units/broken/reset-failed');
  await eventually('the recovery', () => late.statusOf('gate').health.ok);
});

await t.test('the link shows on the board', async (t) => {
  t.has(await api.read('/v1/fleet'), {
    state: 'connected',
    name: 'gate',
    unknownEvents: ['hotky'],
  });
  t.has((await api.read('/v1/capabilities')).features.fleet, { usable: true });
  const { findings } = await api.read('/v1/doctor');
  t.match(
    findings.filter(({ feature }) => feature === 'fleet'),
    [
      { status: 'ok', detail: /as gate/ },
      { status: 'warning', detail: /"hotky"/ },
    ],
  );
});

await t.test('requests have the routes, validation, roles and audit of HTTP', async (t) => {
  t.match(await anna.get('gate', '/v1/access/'), {
    status: 200,
    body: { name: 'anna', via: 'fleet' },
  });
  for (const path of [
    '/v1/units?pattern=kio*&type=service',
    '/v1/network/interfaces/eth%30',
    '/v1/units?tipe=x',
    '/v1/nothing',
    '/v1/power/reboot',
  ]) {
    const { status, body } = await api.get(path);
    t.strictSame(await anna.get('gate', path), { status, body }, path);
  }
  t.match(await anna.change('gate', 'PATCH', '/v1/time', { timezone: 5 }), {
    status: 400,
    body: { errors: { timezone: /string/ } },
  });
  t.match(await anna.change('gate', 'PATCH', '/v1/time', { timezone: 'Europe/Berlin' }), {
    status: 200,
  });
  t.equal(system.time().timezone, 'Europe/Berlin');
  t.match(await audit('outcome=succeeded&via=fleet'), [
    { who: 'anna', role: 'admin', what: 'PATCH /v1/time' },
  ]);

  const vera = await rawClient(t, broker, 'vera');
  t.match(
    await vera.change('gate', 'POST', REBOOT.path),
    problem(403, 'forbidden', /operator role/),
  );
  t.match(await vera.get('gate', '/v1/journal'), problem(403, 'forbidden'));
  for (const name of ['mallory', 'constructor']) {
    const stranger = await rawClient(t, broker, name);
    for (const path of ['/healthz', '/ticket', '/v1/system']) {
      t.match(await stranger.get('gate', path), problem(403, 'forbidden', /fleet.callers/));
    }
    t.match(await audit(`who=${name}`), [
      { via: 'fleet', role: null, outcome: 'refused', count: 3 },
    ]);
  }
});

await t.test('bad requests, streams and large replies', async (t) => {
  for (const payload of [
    '',
    '{"method":',
    'null',
    '[]',
    '{"method":"GET"}',
    '{"method":"HEAD","path":"/"}',
    '{"method":"GET","path":"/","pth":1}',
  ]) {
    t.match(await anna.ask('gate', payload), problem(400, 'invalid_request'), payload);
  }
  t.match(await anna.get('gate', '/v1/units/%E0%A4%A'), { status: 404 });
  t.match(
    await anna.ask('gate', { ...REBOOT, body: 'x'.repeat(66_000) }),
    problem(413, 'payload_too_large'),
  );
  for (const path of ['/v1/events', '/v1/journal/follow']) {
    t.match(await anna.get('gate', path), problem(501, 'unsupported', /stream/));
  }
  const metrics = await anna.get('gate', '/v1/metrics');
  t.match([metrics.contentType, atob(metrics.body)], [/^text\/plain/, /^# HELP/]);
  const bundle = await anna.get('gate', '/v1/support-bundle');
  const files = gunzipSync(Buffer.from(bundle.body, 'base64')).toString();
  t.match([bundle.filename, files], [/^support-.*\.tar\.gz$/, /"state": "connected"/]);
  t.notMatch(files + logs.join(''), passwordOf('gate'), 'the password is in no bundle or log');

  const restart = () => ({ filler: 'x'.repeat(2 << 20) });
  startBare(t, broker, await broker.settingsFor('wordy'), { restart });
  await anna.untilOnline('wordy');
  t.match(
    await anna.change('wordy', 'POST', '/v1/units/a/restart'),
    problem(409, 'reply_too_large'),
  );
});

await t.test('requests in flight are bounded, and one that is turned away stays so', async (t) => {
  let [runs, release] = [0];
  const released = new Promise((resolve) => (release = resolve));
  startBare(t, broker, await broker.settingsFor('busy'), { restart: () => (runs++, released) });
  await anna.untilOnline('busy');
  const requests = [];
  while (requests.length < 17) {
    requests.push({
      method: 'POST',
      path: '/v1/units/a/restart',
      ticket: await anna.ticket('busy'),
    });
  }
  const last = requests.pop();
  const replies = await Promise.all(requests.map((request) => anna.send('busy', request)));
  const copy = await anna.send('busy', requests[0]);
  t.match(await anna.ask('busy', last), {
    ...problem(429, 'too_many_requests'),
    retryAfterSeconds: 1,
  });
  release();
  await eventually('every reply', () =>
    [...replies, copy].every((reply) => reply()?.status === 200),
  );
  t.match(await anna.ask('busy', last), problem(429, 'too_many_requests'));
  t.equal(runs, 16);
});

await t.test('never twice', async (t) => {
  t.match(await anna.ask('gate', REBOOT), problem(409, 'ticket_required'));
  t.match(await anna.ask('gate', { ...REBOOT, ticket: 'made-up' }), problem(409, 'ticket_unknown'));
  const ticket = await anna.ticket('gate');
  const otto = await rawClient(t, broker, 'otto');
  t.match(
    await otto.ask('gate', { ...REBOOT, ticket }),
    problem(409, 'ticket_unknown'),
    "another's",
  );

  const first = await anna.ask('gate', { ...LATER, ticket });
  t.match(first, { status: 202 });
  await api.delete('/v1/power/scheduled');
  t.strictSame(await anna.ask('gate', { ...LATER, ticket }), first, 'a copy gets the same reply');
  t.match(await anna.ask('gate', { ...REBOOT, ticket }), problem(409, 'ticket_used'));
  t.has(await api.read('/v1/power'), { scheduled: null });
  t.match(await audit('operation=reboot&outcome=accepted'), { length: 1 });
  t.match(
    anna.heard.filter(({ topic }) => topic.includes('/events/')),
    [
      {
        topic: 'fleet/boards/gate/events/power.scheduled',
        json: { data: { action: 'reboot' }, dropped: 0 },
      },
      { topic: 'fleet/boards/gate/events/power.cancelled' },
    ],
  );
});

await t.test('never late, whatever the wall clock does', async (t) => {
  const { now } = Date;
  t.teardown(() => (Date.now = now));
  const [short, usual] = [await anna.ticket('gate', '?seconds=1'), await anna.ticket('gate')];
  Date.now = () => now() - 86_400_000;
  // The age of the ticket is what is tested.
  await setTimeout(1050);
  t.match(await anna.ask('gate', { ...REBOOT, ticket: short }), problem(409, 'ticket_expired'));
  Date.now = () => now() + 86_400_000;
  t.match(
    await anna.ask('gate', { method: 'POST', path: '/v1/units/kiosk/restart', ticket: usual }),
    { status: 200 },
  );
  t.strictSame(shutdowns, []);
});

await t.test(
  'a reboot that is retained, or delivered again after the boot, makes no loop',
  async (t) => {
    const retained = { ...REBOOT, ticket: await anna.ticket('gate') };
    t.match(
      await anna.ask('gate', retained, { retain: true }),
      problem(400, 'invalid_request', /retained/),
    );
    t.match(await anna.ask('gate', retained), problem(400, 'invalid_request', /retained/));
    t.strictSame(shutdowns, []);

    const request = { ...REBOOT, ticket: await anna.ticket('gate') };
    t.match(await anna.ask('gate', request), { status: 202 });
    await eventually('the reboot', () => shutdowns.length > 0);
    await simulation.shutDown();
    await eventually('the farewell', () => !anna.statusOf('gate').online);
    t.has(anna.statusOf('gate'), { name: 'gate', tags: ['kiosk', 'north'], reason: 'reboot' });
    const queued = await anna.send('gate', request, { retain: true });
    await simulation.boot();
    await anna.untilOnline('gate');
    t.match(await anna.ask('gate', request), problem(409, 'ticket_unknown'));
    t.equal(queued(), undefined, 'what was sent meanwhile is not delivered');
    t.strictSame(shutdowns, ['reboot']);
  },
);

async function assertIsolated(t, { boards, callers }) {
  const rogue = await rawClient(t, broker, 'rogue', { kind: boards, clientId: 'gate' });
  const sameNameCa = await rawClient(t, broker, 'anna', { kind: boards });
  const otto = await rawClient(t, broker, 'otto', { kind: callers });
  const refusals = async () =>
    (await audit('who=otto&text=Response&outcome=refused')).reduce(
      (sum, { count = 1 }) => sum + count,
      0,
    );
  const refusedBefore = await refusals();
  for (const [client, topic] of [
    [rogue, 'boards/gate/requests/rogue'],
    [rogue, 'boards/gate/requests/anna'],
    [sameNameCa, 'boards/gate/requests/anna'],
    [rogue, 'boards/gate/status'],
    [rogue, 'boards/gate/events/power.failed'],
    [rogue, 'callers/anna/replies/gate'],
    [otto, 'boards/gate/requests/anna'],
    [otto, 'boards/otto/status'],
    [otto, 'callers/anna/replies/otto'],
  ]) {
    await t.rejects(client.connection.publish(`fleet/${topic}`, '{}'), /Not authorized/, topic);
  }
  const [misled, isBoardsOwn] = ['fleet/callers/anna/replies/gate', 'fleet/boards/gate/status'];
  const before = anna.heard.length;
  for (const responseTopic of [
    misled,
    isBoardsOwn,
    'fleet/callers/otto/replies/gate/a/b',
    undefined,
  ]) {
    await otto.send('gate', { ...LATER, ticket: await otto.ticket('gate') }, { responseTopic });
  }
  t.has(await otto.get('gate', '/v1/power'), { body: { scheduled: null } });
  t.equal(await refusals(), refusedBefore + 4);
  await anna.get('gate', '/v1/system');
  t.equal(
    anna.heard.length,
    before + 1,
    "anna hears her own reply, and the board's status is unchanged",
  );

  for (const [client, own] of [
    [rogue, 'boards/rogue/requests/otto'],
    [otto, 'callers/otto/echo/a'],
  ]) {
    await otto.connection.publish(`fleet/${own}`, '"last"');
    await eventually('the last message', () => client.heard.at(-1)?.json === 'last');
  }
  t.equal(rogue.heard.length, 1, 'a board hears only its own requests');
  t.strictSame(
    otto.heard.filter(({ topic }) => /callers\/(?!otto)|requests/.test(topic)),
    [],
  );
}

await t.test('the example ACL keeps boards and callers apart', async (t) => {
  await t.test('with certificates', (t) =>
    assertIsolated(t, { boards: 'boards', callers: 'callers' }),
  );
  await t.test('with passwords', (t) =>
    assertIsolated(t, { boards: 'boardPasswords', callers: 'callerPasswords' }),
  );
});

await t.test('a network change is confirmed only over a connection made after it', async (t) => {
  const begin = async () =>
    (await anna.change('gate', 'PUT', '/v1/network/interfaces/eth0/config', { dns: ['10.0.2.9'] }))
      .body.id;
  const end = (id, verb) => anna.change('gate', 'POST', `/v1/network/changes/${id}/${verb}`);
  const connections = () => logs.filter((line) => line.includes('connected to mqtts')).length;
  const untilPending = (id) =>
    eventually(
      'the trial',
      async () => (await api.read(`/v1/network/changes/${id}`)).state === 'pending',
    );
  const untilConnection = async (number) => {
    await eventually('a fresh connection', () => connections() === number);
    await anna.untilOnline('gate');
  };

  network.isRefusing = true;
  const before = connections();
  const bad = await begin();
  t.match(await end(bad, 'confirm'), problem(409, 'change_applying'));
  await untilPending(bad);
  t.match(await end(bad.toUpperCase(), 'confirm'), problem(409, 'change_applying', /anew/));
  t.match(
    await end(bad, 'rollback'),
    { body: { state: 'rolled-back' } },
    'the old one still serves',
  );
  network.isRefusing = false;
  await untilConnection(before + 1);

  const good = await begin();
  await untilConnection(before + 2);
  t.match(await end(good, 'confirm'), { status: 200, body: { state: 'confirmed' } });
  t.equal(system.dns('eth0')[0], '10.0.2.9');
});

await t.test("a console session ends with its fleet caller's role", async (t) => {
  const { code } = (await anna.change('gate', 'POST', '/v1/login-links', {})).body;
  const { token } = (await api.with({ token: code }).post('/v1/session')).body;
  const statusWith = async (role) => {
    simulation.settings.fleet.callers.anna = role;
    await system.restartAgent();
    return (await api.with({ token }).get('/v1/access')).status;
  };
  t.equal(await statusWith('admin'), 200);
  t.equal(await statusWith('none'), 401);
  t.equal(await statusWith('admin'), 401);
  await eventually('the link', async () => (await api.read('/v1/fleet')).state === 'connected');
});

await t.test('a lost board has its will published; it starts without its broker', async (t) => {
  network.isRefusing = true;
  network.cut();
  await eventually('the will', () => !anna.statusOf('gate').online);
  t.has(anna.statusOf('gate'), { name: 'gate', tags: ['kiosk', 'north'], reason: 'lost' });
  await system.restartAgent();
  await eventually('the error', async () => (await api.read('/v1/fleet')).lastError);
  t.match(await api.read('/v1/fleet'), { state: 'connecting', lastError: /^mqtts:.*: ./ });
  t.has((await api.read('/v1/capabilities')).features.fleet, { usable: false });
  t.match(
    (await api.read('/v1/doctor')).findings.find(({ feature }) => feature === 'fleet'),
    { status: 'fault' },
  );
  network.isRefusing = false;
  await anna.untilOnline('gate');
  await simulation.stopAgent();
  await eventually('the farewell', () => anna.statusOf('gate').reason === 'stopped');
});

// Requests that contradict each other, sent together. Either may win; the answers and the board agree.
import { setTimeout as pause } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import t from 'tap';
import { office, WIFI, wifiSteps } from '../scenarios/wifi.js';
import { problem } from '../support/client.js';
import { simulated } from '../support/simulated.js';
import { eventually } from '../support/wait.js';

const target = await simulated(t);
const { api, http, board, simulation, system, shutdowns } = target;
const steps = wifiSteps(target);

/** How far the second request is behind the first. It moves them through each other's steps. */
const LAGS_MS = [0, -1, 3, -8];

function together(lagMs, ...requests) {
  const lagOf = (index) => Math.max(0, index % 2 ? lagMs : -lagMs);
  const send = (request, index) => (lagOf(index) ? pause(lagOf(index)).then(request) : request());
  return Promise.all(requests.map(send));
}

const outcomesOf = (replies) => replies.map(({ status, body }) => body?.code ?? status).sort();
const pick = (state, like) => Object.fromEntries(Object.keys(like).map((key) => [key, state[key]]));
const statusWith = async ({ token }) => (await http.with({ token }).get('/v1/time')).status;
const addressed = (host) => ({ ipv4: { method: 'static', addresses: [`10.0.2.${host}/24`] } });

await t.test('of network changes of any kind one begins, and nothing of the others', async (t) => {
  for (const lagMs of LAGS_MS.slice(0, 2)) {
    const before = await api.read('/v1/network/changes');
    const replies = await together(
      lagMs,
      () => steps.put(addressed(60)),
      () => steps.put({ dns: ['10.0.3.3'] }, 'eth1'),
      () => steps.join(office),
      () => api.patch(WIFI, { enabled: false }),
    );
    t.strictSame(outcomesOf(replies), [202, ...Array(3).fill('change_pending')]);
    const winner = replies.findIndex(({ status }) => status === 202);
    const change = await steps.pending(replies[winner]);
    const inForce = [
      (await steps.ipv4Of()).includes('10.0.2.60/24'),
      (await steps.read('eth1')).config.dns.includes('10.0.3.3'),
      system.joinedSsidHex() !== undefined,
      system.isWifiBlocked(),
    ];
    t.strictSame(
      inForce,
      [0, 1, 2, 3].map((index) => index === winner),
    );
    t.equal((await api.read('/v1/network/changes')).items.length, before.items.length + 1);
    await steps.rollback(change);
  }
});

await t.test('confirm against rollback: one wins, on the link and on flash', async (t) => {
  let stored = '10.0.2.15/24';
  const winners = new Set();
  for (const [index, lagMs] of [...LAGS_MS, 100, -100].entries()) {
    const change = await steps.tryOut(addressed(70 + index));
    const [confirm, rollback] = [steps.confirm, steps.rollback].map((step) => () => step(change));
    const replies = await together(lagMs, confirm, rollback, confirm, rollback);
    const { state } = await steps.ended(change);
    const expected = state === 'confirmed' ? [state, 'change_closed'] : ['change_closed', state];
    t.strictSame(
      replies.map(({ body }) => body.code ?? body.state),
      [...expected, ...expected],
    );
    if (state === 'confirmed') stored = `10.0.2.${70 + index}/24`;
    t.strictSame(await steps.ipv4Of(), [stored]);
    winners.add(state);
  }
  t.equal(winners.size, 2, 'each has won');
  await simulation.shutDown();
  await simulation.boot();
  t.strictSame(await steps.ipv4Of(), [stored]);
});

await t.test('start against stop: the one that is replaced says so', async (t) => {
  const ask = (verb, name) => () => api.post(`/v1/units/${name}/${verb}`);
  const replaced = problem(409, 'job_failed', { detail: /another job replaced this one/ });
  const starting = ask('start', 'slow.service')();
  await eventually('the start', () => system.unitState('slow.service') === 'activating');
  t.has(await ask('stop', 'slow.service')(), { status: 200, body: { activeState: 'inactive' } });
  t.match(await starting, replaced);

  for (const lagMs of LAGS_MS) {
    const replies = await together(lagMs, ask('start', 'kiosk'), ask('stop', 'kiosk'));
    for (const reply of replies) if (reply.status !== 200) t.match(reply, replaced);
    const activeState = system.unitState('kiosk.service');
    t.has(await api.read('/v1/units/kiosk'), { activeState });
    const winner = replies[['active', 'inactive'].indexOf(activeState)];
    t.has(winner, { status: 200, body: { activeState } }, 'what stands was answered with 200');
  }
});

await t.test('enable against disable', async (t) => {
  for (const lagMs of LAGS_MS) {
    const ask = (verb) => () => api.post(`/v1/units/kiosk/${verb}`);
    const replies = await together(lagMs, ask('enable'), ask('disable'));
    const states = replies.map(({ body }) => body.unitFileState ?? body.code);
    t.match(states, [/^(enabled|not_applied)$/, /^(disabled|not_applied)$/]);
    t.ok(states.includes(system.unitFileState('kiosk.service')), 'one of them stands');
  }
});

const patches = {
  '/v1/time': [
    { timezone: 'Asia/Tokyo', ntp: false, localRtc: true, ntpServers: ['a.example'] },
    { timezone: 'Europe/Paris', ntp: true, localRtc: false, ntpServers: ['b.example'] },
  ],
  '/v1/system': [
    { hostname: 'one', prettyHostname: 'One' },
    { hostname: 'two', prettyHostname: 'Two' },
  ],
  '/v1/bluetooth/adapters/hci0': [
    { alias: 'One', powered: true, pairable: true, discoverable: true, pairableTimeoutSeconds: 70 },
    { alias: 'Two', powered: false, pairable: false, blocked: true, pairableTimeoutSeconds: 80 },
  ],
};
for (const [path, bodies] of Object.entries(patches)) {
  await t.test(`two PATCHes of ${path} never mix`, async (t) => {
    for (const lagMs of LAGS_MS) {
      const replies = await together(lagMs, ...bodies.map((body) => () => api.patch(path, body)));
      t.has(
        replies,
        bodies.map((body) => ({ status: 200, body })),
      );
      const state = await api.read(path);
      t.ok(
        bodies.some((body) => isDeepStrictEqual(pick(state, body), body)),
        'one stands whole',
      );
    }
  });
}

await t.test('setting the clock against switching NTP on', async (t) => {
  for (const lagMs of LAGS_MS) {
    await api.patch('/v1/time', { ntp: false });
    const [set, on] = await together(
      lagMs,
      () => api.patch('/v1/time', { time: '2040-01-01T00:00:00Z' }),
      () => api.patch('/v1/time', { ntp: true }),
    );
    t.match(set.body.code ?? set.body.time, /^(ntp_active|2040-)/);
    t.has([on.status, system.time()], [200, { ntp: true }]);
  }
});

await t.test('tokens', async (t) => {
  const create = (name) => () => api.post('/v1/tokens', { name, role: 'viewer' });
  const revoke = (name) => () => api.delete(`/v1/tokens/${name}`);
  const listed = async () => (await api.read('/v1/tokens')).items.map(({ name }) => name).sort();
  const live = [];
  for (const [index, lagMs] of LAGS_MS.entries()) {
    const twice = await together(lagMs, create(`twin${index}`), create(`TWIN${index}`));
    t.strictSame(outcomesOf(twice), [201, 'already_exists'], 'a name is given once');
    live.push(twice.find(({ status }) => status === 201).body);

    const [made, revoked] = await together(lagMs, create(`new${index}`), revoke(`new${index}`));
    t.match(
      [made.status, revoked.status, await statusWith(made.body)].join(),
      /^201,(204,401|404,200)$/,
    );
    if (revoked.status === 404) live.push(made.body);

    const old = (await create(`old${index}`)()).body;
    const replies = await together(lagMs, create(old.name), revoke(old.name));
    t.match(outcomesOf(replies).join(), /^(201,204|204,already_exists)$/);
    t.equal(await statusWith(old), 401, 'a successor does not bring the old secret back');
    if (replies[0].status === 201) live.push(replies[0].body);
  }
  const crowd = Array.from({ length: 40 }, (_, index) => create(`crowd${index}`));
  const replies = await together(0, ...crowd);
  for (const outcome of new Set(outcomesOf(replies)))
    t.match(`${outcome}`, /^(201|too_many_requests)$/);
  live.push(...replies.filter(({ status }) => status === 201).map(({ body }) => body));

  await system.restartAgent();
  t.strictSame(await listed(), live.map(({ name }) => name).sort(), 'no write covered another');
  t.strictSame(new Set(await Promise.all(live.map(statusWith))), new Set([200]));
});

await t.test('a login link opens one session, and none that outlives its token', async (t) => {
  for (const [index, lagMs] of LAGS_MS.entries()) {
    await system.restartAgent();
    const maker = (await api.post('/v1/tokens', { name: `maker${index}`, role: 'admin' })).body;
    const opener = async () => {
      const { code } = (await http.with(maker).post('/v1/login-links', {})).body;
      return () => http.with({ token: code }).post('/v1/session');
    };
    const [first, second] = [await opener(), await opener()];
    t.strictSame(outcomesOf(await together(lagMs, first, first)), [201, 'unauthenticated']);
    const [opened] = await together(lagMs, second, () => api.delete(`/v1/tokens/${maker.name}`));
    t.equal(opened.status === 201 ? await statusWith(opened.body) : opened.status, 401);
    t.strictSame((await api.read('/v1/sessions')).items, []);
  }
});

await t.test('a delayed shutdown against its cancellation, and against another', async (t) => {
  const plan = (action) => () => api.post(`/v1/power/${action}`, { delaySeconds: 600 });
  for (const lagMs of LAGS_MS) {
    const events = await api.events(t, '?topics=power');
    const cancel = () => api.delete('/v1/power/scheduled');
    const replies = await together(lagMs, plan('reboot'), cancel, plan('poweroff'));
    t.strictSame(outcomesOf(replies), [200, 202, 202]);
    const planned = async () => (await api.read('/v1/power')).scheduled?.action;
    const action = await planned();
    await eventually('the last event to agree', () => events.all.at(-1)?.data.action === action);
    await system.restartAgent();
    t.equal(await planned(), action, 'the file agrees');
    await cancel();
  }
  t.strictSame(shutdowns, []);
});

await t.test('a reboot at once against a cancellation and a poweroff', async (t) => {
  for (const lagMs of [0, -8]) {
    const [reboot, cancel, poweroff] = await together(
      lagMs,
      () => api.post('/v1/power/reboot'),
      () => api.delete('/v1/power/scheduled'),
      () => api.post('/v1/power/poweroff'),
    );
    t.strictSame(outcomesOf([reboot, poweroff]), [202, 'shutdown_in_progress']);
    t.match(`${outcomesOf([cancel])}`, /^(200|shutdown_in_progress)$/);
    await eventually('the shutdown', () => shutdowns.length);
    t.strictSame(shutdowns.splice(0), [reboot.status === 202 ? 'reboot' : 'poweroff']);
    t.equal(
      board.logind.calls.splice(0).filter((call) => /^(Reboot|PowerOff)$/.test(call)).length,
      1,
    );
    await system.restartAgent();
  }
});

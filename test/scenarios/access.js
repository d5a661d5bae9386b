import { problem } from '../support/client.js';
import { eventually } from '../support/wait.js';

const DAY = 86_400;
const YEAR = 365 * DAY;

/** `stranger` reaches the API over the network with no credential. */
export async function accessScenarios(t, { api, stranger, system }) {
  const signIn = async (t, name, role, expiresInSeconds) => {
    const { body } = await api.post('/v1/tokens', { name, role, expiresInSeconds });
    t.teardown(() => api.delete(`/v1/tokens/${name}`));
    return stranger.with({ token: body.token });
  };
  const recorded = (query, wanted) =>
    eventually(`a record for ${query}`, async () => (await api.audit(query)).find(wanted));

  await t.test('a token expires on time, whatever is done to the clock', async (t) => {
    // Each switch of NTP reloads systemd, so a suite that has it off already saves two.
    if ((await api.read('/v1/time')).ntp) {
      await api.patch('/v1/time', { ntp: false });
      t.teardown(() => api.patch('/v1/time', { ntp: true }));
    }
    const hour = await signIn(t, 'hour', 'operator', 3600);
    const brief = await signIn(t, 'brief', 'viewer', 3);
    const events = await brief.events(t);
    const move = (adjustSeconds) => hour.patch('/v1/time', { adjustSeconds });
    t.has(await move(5 * YEAR), { status: 200 });
    await eventually('the stream to end', () => events.ended);
    // timedated refuses a time before it was built.
    t.has(await move(-5 * YEAR - DAY), { status: 200 }, 'a clock years ahead shuts nobody out');
    t.match(await brief.get('/v1/time'), problem(401, 'unauthenticated', { detail: /expired/ }));
    t.has(await move(DAY), { status: 200 });
    const { items } = await api.read('/v1/tokens');
    t.has(items.slice(-2), [
      { name: 'hour', expired: false },
      { name: 'brief', expired: true },
    ]);
    const records = await api.audit('who=hour');
    t.strictSame(
      records.map(({ request }) => request.adjustSeconds),
      [DAY, -5 * YEAR - DAY, 5 * YEAR],
      'the audit keeps its order',
    );
  });

  await t.test('the audit has who, from where, what and the outcome', async (t) => {
    const ana = await signIn(t, 'ana', 'operator');
    await ana.post('/v1/units/kiosk/start', { waitSeconds: 60 });
    await ana.post('/v1/units/broken/start');
    await ana.patch('/v1/system', { hostname: 'mine' });
    await ana.get('/v1/audit');
    await ana.get('/v1/time');
    const by = { via: 'token', role: 'operator', from: /^[\d.]+$/, count: 1 };
    const { bootId } = await api.read('/v1/system');
    t.match(await api.audit('who=ANA'), {
      length: 4,
      0: { ...by, what: 'GET /v1/audit', outcome: 'refused', status: 403 },
      1: { ...by, operation: 'updateSystem', outcome: 'refused', code: 'forbidden' },
      2: { ...by, outcome: 'failed', code: 'job_failed', detail: /broken.service/ },
      3: { ...by, bootId, outcome: 'succeeded', request: { waitSeconds: 60 } },
    });

    t.has(await ana.post('/v1/units/slow/start', { waitSeconds: 0 }), { status: 202 });
    await recorded('who=ana&outcome=succeeded', ({ what }) => what === 'start slow.service');
    await api.post('/v1/units/slow/stop');
    await api.post('/v1/units/broken/reset-failed');
  });

  await t.test('the audit says that an accepted shutdown did not happen', async (t) => {
    const ben = await signIn(t, 'ben', 'operator');
    t.teardown(await system.inhibit('updater', 'Writing firmware'));
    await ben.post('/v1/power/reboot', { delaySeconds: 1 });
    await recorded('who=ben', ({ outcome }) => outcome === 'failed');
    t.has(await api.audit('who=ben'), [
      { what: 'reboot', outcome: 'failed', code: 'inhibited' },
      { what: 'POST /v1/power/reboot', outcome: 'accepted', request: { delaySeconds: 1 } },
    ]);
  });

  await t.test('wrong tokens are limited, and a right one still gets in', async (t) => {
    const neighbour = await signIn(t, 'neighbour', 'viewer');
    const guess = () => stranger.with({ token: 'a-guess' }).get('/v1/system');
    t.match(await guess(), problem(401, 'unauthenticated'));
    await Promise.all(Array.from({ length: 10 }, guess));
    const reply = await guess();
    t.match(reply, problem(429, 'too_many_requests'));
    t.ok(reply.headers['retry-after'] > 0 && reply.headers['retry-after'] <= 60);
    t.has(await neighbour.get('/v1/system'), { status: 200 });
    t.match(await stranger.get('/v1/system'), problem(401, 'unauthenticated'));
    const records = await api.audit('via=token&operation=getSystem');
    t.equal(
      records.reduce((sum, { count }) => sum + count, 0),
      12,
    );
    t.ok(records.length <= 4, 'repeats are folded');
  });
}

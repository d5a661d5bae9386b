import { mkdirSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { originsOf } from '../../src/agent/api/origins.ts';
import { SessionStore } from '../../src/agent/api/sessions/sessions.ts';
import { hashSecret } from '../../src/agent/api/tokens.ts';
import { createLogger } from '../../src/agent/core/log.ts';
import { problem } from '../support/client.js';
import { settingsFrom, simulated } from '../support/simulated.js';
import { eventually } from '../support/wait.js';

const HOUR = 3_600_000;

const provisioned = (secret) => ({
  access: { tokens: [{ name: 'image', role: 'admin', sha256: hashSecret(secret) }] },
});
const { api, http, board, simulation, system, logs } = await simulated(t, provisioned('first'));

const linkBy = async (maker, body) => (await maker.post('/v1/login-links', body)).body;
const redeem = (code) => http.with({ token: code }).post('/v1/session');
const statusOf = async (client) => (await client.get('/v1/access')).status;

async function signIn(maker, body) {
  const { token, ...session } = (await redeem((await linkBy(maker, body)).code)).body;
  return Object.assign(http.with({ token }), { session });
}

async function holderOf(name, role, expiresInSeconds) {
  const { token } = (await api.post('/v1/tokens', { name, role, expiresInSeconds })).body;
  return http.with({ token });
}

await t.test('a link opens one session, and is good for nothing else', async (t) => {
  const { code, urls } = await linkBy(api, { name: 'anna', role: 'Operator' });
  t.strictSame(urls, [`${http.options.url}/#login=${code}`]);
  const bearer = http.with({ token: code });
  t.match(await bearer.get('/v1/system'), problem(401, 'unauthenticated'));
  t.match(await bearer.post('/v1/login-links'), problem(401, 'unauthenticated'));

  const replies = await Promise.all([redeem(code), redeem(code), redeem(code)]);
  t.strictSame(replies.map(({ status }) => status).sort(), [201, 401, 401]);
  t.match(await redeem(code), problem(401, 'unauthenticated', { detail: /has been used/ }));
  const { token, ...session } = replies.find(({ status }) => status === 201).body;
  t.has(session, { name: 'anna', madeBy: 'socket', from: '127.0.0.1' });
  const isStored = async () => (await api.read('/v1/sessions')).items[0].survivesReboot;
  t.ok(await eventually('it to be stored', isStored));
  const anna = http.with({ token });
  t.has(await anna.read('/v1/access'), { name: 'anna', role: 'operator', via: 'session' });
  t.match(
    await anna.post('/v1/session'),
    problem(400, 'invalid_request'),
    'it cannot renew itself',
  );

  t.has(await api.audit('operation=createLoginLink&outcome=succeeded'), [
    { who: 'socket', request: { name: 'anna' } },
  ]);
  t.has(await api.audit('operation=openSession&outcome=succeeded'), [
    { who: 'anna', via: 'link', role: 'operator', from: '127.0.0.1' },
  ]);
  t.ok((await api.audit('via=link&outcome=refused')).length > 0);
  const { stateFolder } = board.platform;
  const files = readdirSync(stateFolder).map((name) => readFileSync(join(stateFolder, name)));
  const traces = `${files}${logs}${JSON.stringify(await api.audit())}`;
  t.strictSame([traces.includes(code), traces.includes(token)], [false, false]);

  const events = await anna.events(t);
  t.has(await anna.delete('/v1/session'), { status: 204 });
  await eventually('the stream to end', () => events.ended);
  await system.restartAgent();
  t.equal(await statusOf(anna), 401, 'signing out is for good');
});

await t.test('a link gives no more than its maker has', async (t) => {
  const otto = await holderOf('otto', 'operator', 100);
  const refusal = (field) => problem(403, 'forbidden', { errors: { [field]: String } });
  t.match(await otto.post('/v1/login-links', { role: 'admin' }), refusal('role'));
  t.match(await otto.post('/v1/login-links', { name: 'anna' }), refusal('name'));
  t.match(await api.post('/v1/login-links', { expiresInSeconds: 3601 }), { status: 400 });

  const child = await signIn(otto);
  const grandchild = await signIn(child, { role: 'viewer' });
  const endOf = async (client) => Date.parse((await client.read('/v1/access')).expiresAt);
  t.ok((await endOf(grandchild)) <= (await endOf(otto)) + 2000, 'nor for longer');

  const { code } = await linkBy(child);
  await api.delete('/v1/tokens/otto');
  t.strictSame([await statusOf(child), await statusOf(grandchild)], [401, 401]);
  t.has(await redeem(code), { status: 401 });
});

await t.test('revoking reaches those that a session let in; signing out does not', async (t) => {
  const lost = await signIn(api);
  const [middle, other] = [await signIn(lost), await signIn(api)];
  const last = await signIn(middle);
  await middle.delete('/v1/session');
  t.equal(await statusOf(last), 200);
  const { items } = await other.read('/v1/sessions');
  t.strictSame(
    items.map(({ id, current }) => [id, current]),
    [lost, other, last].map((one) => [one.session.id, one === other]),
  );
  t.has(await api.delete(`/v1/sessions/${lost.session.id}`), { status: 204 });
  t.strictSame(await Promise.all([lost, last, other].map(statusOf)), [401, 401, 200]);
  t.match(await api.delete(`/v1/sessions/${lost.session.id}`), problem(404, 'not_found'));
});

await t.test('a session outlasts a reboot, but not a new secret for its token', async (t) => {
  const [own, derived] = [await signIn(api), await signIn(http.with({ token: 'first' }))];
  const { code } = await linkBy(api);
  await simulation.shutDown();
  await simulation.boot();
  t.strictSame([await statusOf(own), await statusOf(derived)], [200, 200]);
  t.has(await redeem(code), { status: 401 }, 'links are not stored');
  simulation.settings.access = settingsFrom(provisioned('second')).access;
  await system.restartAgent();
  t.strictSame([await statusOf(own), await statusOf(derived)], [200, 401]);
});

await t.test('a session ends when the settings would no longer let its maker in', async (t) => {
  const restartWith = (access, https) => {
    const settings = settingsFrom({ access, https });
    Object.assign(simulation.settings, { access: settings.access, https: settings.https });
    return system.restartAgent();
  };
  const [token] = provisioned('second').access.tokens;
  const open = { tokens: [token], loopback_role: 'operator' };
  await restartWith(open);
  const all = [await signIn(http.with({ token: 'second' })), await signIn(http)];
  all.push(await signIn(all[1]));
  const statuses = () => Promise.all(all.map(statusOf));
  await restartWith(open);
  t.strictSame(await statuses(), [200, 200, 200]);
  await restartWith(open, { denied_names: ['lost-laptop'] });
  t.strictSame(await statuses(), [200, 401, 401]);
  await restartWith({ tokens: [{ ...token, role: 'viewer' }] });
  t.strictSame(await statuses(), [401, 401, 401]);
});

await t.test('a disk that stores nothing lets people in, and says so', async (t) => {
  const stored = await signIn(api);
  // A folder in the draft's place fails every write, for root too.
  const obstacle = join(board.platform.stateFolder, '.sessions.json.tmp');
  mkdirSync(obstacle);
  const fleeting = await signIn(api);
  t.has(fleeting.session, { survivesReboot: false });
  t.equal(await statusOf(fleeting), 200);
  t.has(await fleeting.delete('/v1/session'), { status: 204 });

  const revoke = () => api.delete(`/v1/sessions/${stored.session.id}`);
  t.match(await revoke(), { status: 409, body: { detail: /only until the agent restarts/ } });
  t.equal(await statusOf(stored), 401);
  rmSync(obstacle, { recursive: true });
  t.has(await revoke(), { status: 204 }, 'it can be made final later');
});

await t.test('wrong codes are limited like wrong tokens', async (t) => {
  await system.restartAgent();
  const statuses = [];
  for (let count = 0; count < 11; count++) statuses.push((await redeem(`guess${count}`)).status);
  t.strictSame(statuses, [...Array(10).fill(401), 429]);
  t.has(await redeem((await linkBy(api)).code), { status: 201 }, 'a right one still gets in');
});

await t.test('with the console off, there is no page, link or session', async (t) => {
  const earlier = await signIn(api);
  simulation.settings.console = settingsFrom({ console: { enabled: false } }).console;
  await system.restartAgent();
  t.match(await api.get('/'), problem(404, 'not_found'));
  t.match(await api.post('/v1/login-links'), problem(501, 'unsupported'));
  t.equal(await statusOf(earlier), 401);
});

/** A store on a board whose clocks the test moves. */
function clockwork(t) {
  const root = t.testdir();
  const rig = { uptimeMs: 0, wallMs: 0, boots: 0 };
  rig.boot = async () => {
    rig.uptimeMs = 0;
    rig.store = new SessionStore({ root, stateFolder: root }, createLogger('silent'));
    const [uptimeMs, wallMs] = [() => rig.uptimeMs, () => rig.wallMs];
    await rig.store.start(() => true, { bootId: `boot ${++rig.boots}`, uptimeMs, wallMs });
  };
  rig.link = ({ role = 'admin', followsChange = false } = {}) => {
    const grant = { name: role, role, maker: { name: role, role }, token: null, ancestors: [] };
    const life = { seconds: 300, atMostSeconds: Infinity, followsChange };
    const sha256 = hashSecret(rig.store.links.create(grant, life));
    return () => rig.store.links.find(sha256);
  };
  rig.open = (options) => rig.store.open(rig.link(options)(), null);
  rig.hoursLeft = () =>
    rig.store.list().map(({ expiresAt }) => (Date.parse(expiresAt) - rig.wallMs) / HOUR);
  return rig.boot().then(() => rig);
}

await t.test('links and sessions count running time, whatever the clock says', async (t) => {
  const rig = await clockwork(t);
  const link = rig.link();
  await rig.open();
  rig.wallMs = Date.parse('2060-01-01');
  rig.uptimeMs = 299_999;
  t.ok(link());
  rig.uptimeMs = 300_000;
  t.notOk(link());

  rig.uptimeMs = 2 * HOUR;
  await rig.store.stop();
  await rig.boot();
  t.strictSame(rig.hoursLeft(), [10]);
  await rig.open();
  rig.uptimeMs = HOUR / 2;
  await rig.boot();
  t.strictSame(rig.hoursLeft(), [9, 11], 'a power cut gives no time back');
  rig.uptimeMs = 9 * HOUR;
  t.strictSame(rig.hoursLeft(), [2]);
  await rig.store.stop();
});

await t.test("a link for a network change lasts as long as that change's trial", async (t) => {
  const rig = await clockwork(t);
  const [plain, following] = [rig.link(), rig.link({ followsChange: true })];
  rig.store.links.followChange({ state: 'applying', secondsLeft: 1800 });
  rig.uptimeMs = 400_000;
  rig.store.links.followChange({ state: 'pending', secondsLeft: 1800 });
  rig.uptimeMs += 1_799_000;
  t.strictSame([Boolean(plain()), Boolean(following())], [false, true]);
  rig.store.links.followChange({ state: 'rolled-back', secondsLeft: null });
  rig.store.links.followChange({ state: 'applying', secondsLeft: 1800 });
  rig.uptimeMs += 60_000;
  t.notOk(following(), 'and not for the next one');
});

await t.test("there are 32 of each, and an operator's never push an admin's out", async (t) => {
  const rig = await clockwork(t);
  const first = await rig.open();
  for (let count = 0; count < 33; count++) await rig.open({ role: 'operator' });
  t.equal(rig.store.list().length, 32);
  t.equal(rig.store.list()[0].id, first.id);
  const links = Array.from({ length: 33 }, () => rig.link());
  t.strictSame([Boolean(links[0]()), links.filter((link) => link()).length], [false, 32]);
  t.throws(() => rig.link({ role: 'operator' }), { code: 'limit_reached' });
  await rig.store.stop();
});

await t.test('a link names first the address that a phone can use', async (t) => {
  const listeners = [
    { scheme: 'http', host: '127.0.0.1', port: 8080 },
    { scheme: 'https', host: '::', port: 8443 },
  ];
  const cidrs = ['127.0.0.1/8', 'fe80::1/64', 'fd00::5/64', '169.254.3.4/16', '10.42.0.252/24'];
  t.strictSame(originsOf(listeners, cidrs), [
    'https://10.42.0.252:8443',
    'https://169.254.3.4:8443',
    'https://[fd00::5]:8443',
    'http://127.0.0.1:8080',
    'https://127.0.0.1:8443',
  ]);
});

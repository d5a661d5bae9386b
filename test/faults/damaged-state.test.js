// Every stored format in docs/stored-files.md, damaged in every way that flash, a power cut or a hand can.
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { basename, dirname, join } from 'node:path';
import t from 'tap';
import * as z from 'zod';
import { CertificateDates } from '../../src/agent/api/tls/certificate-dates.ts';
import { Failure } from '../../src/cli/failure.ts';
import { openStore } from '../../src/cli/store.ts';
import { createLogger } from '../../src/agent/core/log.ts';
import { StateFile } from '../../src/agent/core/state-file.ts';
import { emptyConfig } from '../../src/agent/features/network/interfaces/config.ts';
import { originalsFile } from '../../src/agent/features/network/backends/connman/storage.ts';
import { LEASE, networkSteps, STATIC, staticIpv4 } from '../scenarios/network.js';
import { DAY_MS } from '../support/authority.js';
import { problem } from '../support/client.js';
import { simulated } from '../support/simulated.js';
import {
  damages,
  identityOf,
  rewrite,
  spoil,
  withValues,
  withVersion,
} from './damaged-state-kinds.js';

const silent = createLogger('silent');
const target = await simulated(t, { https: { listen: '127.0.0.1:0' } });
const { api, http, https, board, simulation, logs, shutdowns } = target;
const steps = networkSteps(target);

/** `spoiled` has the identity of each path. */
async function assertKeptAndReported(t, spoiled) {
  const { findings } = await api.read('/v1/doctor');
  for (const [path, identity] of Object.entries(spoiled)) {
    const keptAs = `${path}.damaged`;
    const isLogged = (line) => line.includes('damaged state file') && line.includes(keptAs);
    const isFound = ({ detail }) => detail.includes(keptAs.slice(board.disk.root.length));
    t.strictSame(
      [identityOf(keptAs), logs.some(isLogged), findings.find(isFound)?.status],
      [identity, true, 'warning'],
      `${basename(path)} is kept, logged and shown by doctor`,
    );
  }
  logs.length = 0;
}

await t.test("the agent's files", async (t) => {
  const made = [
    await api.post('/v1/tokens', { name: 'lasting', role: 'admin' }),
    await api.post('/v1/tokens', { name: 'brief', role: 'admin', expiresInSeconds: 3600 }),
  ];
  const { code } = (await api.post('/v1/login-links', {})).body;
  made.push(await http.with({ token: code }).post('/v1/session'));
  const statuses = () =>
    Promise.all(made.map(async ({ body }) => (await http.with(body).get('/v1/time')).status));
  await steps.confirm(await steps.tryOut({ dns: ['10.0.2.3'] }));
  await api.post('/v1/power/poweroff', { delaySeconds: 3600 });
  await http.with({ token: 'wrong' }).get('/v1/time');
  await simulation.stopAgent();
  const names = ['tokens', 'sessions', 'certificate', 'network-changes'].map(
    (one) => `${one}.json`,
  );
  const paths = [...names, 'audit-changes.jsonl', 'audit-refusals.jsonl']
    .map((name) => join(board.platform.stateFolder, name))
    .concat(join(board.platform.runtimeFolder, 'shutdown.json'));
  const good = Object.fromEntries(paths.map((path) => [path, fs.readFileSync(path)]));
  const restartWith = async (damage, which = paths) => {
    await simulation.stopAgent();
    for (const path of paths) spoil(path, rewrite(String), good[path]);
    const spoiled = which.map((path) => [path, spoil(path, damage, good[path])]);
    await simulation.startAgent();
    return Object.fromEntries(spoiled);
  };
  const isJson = (path) => path.endsWith('.json');

  for (const [name, damage] of Object.entries(damages)) {
    await t.test(name, async (t) => {
      const spoiled = Object.entries(await restartWith(damage));
      // Emptying an audit file is a fair way to free some space.
      const kept = spoiled.filter(([path]) => name !== 'empty' || isJson(path));
      await assertKeptAndReported(t, Object.fromEntries(kept));
      t.strictSame(await statuses(), [401, 401, 401]);
      t.match(await https.get('/v1/time'), problem(401, 'unauthenticated'));
      t.has(await api.read('/v1/power'), { scheduled: null, shuttingDown: false });
      t.strictSame((await api.read('/v1/network/changes')).items, []);

      const { token } = (await api.post('/v1/tokens', { name: 'anew', role: 'admin' })).body;
      t.has(await https.with({ token }).get('/v1/time'), { status: 200 }, 'a new token works');
      t.match(fs.readFileSync(paths[4], 'utf8'), /"anew"/, 'and is in the audit');
    });
  }

  await t.test('times that no clock can hold', async (t) => {
    const timed = paths.filter((path) => /tokens|sessions|shutdown/.test(path));
    for (const time of [1e300, -1e300]) {
      const damage = withValues((value) => (typeof value === 'number' ? time : value));
      await assertKeptAndReported(t, await restartWith(damage, timed));
      t.strictSame(await statuses(), [401, 401, 401]);
      t.has(await api.read('/v1/power'), { scheduled: null, shuttingDown: false });
    }
    t.strictSame(shutdowns, []);
  });

  await t.test('one that was mended in an editor is in force again', async (t) => {
    const windows = (text) => Buffer.from(`\uFEFF${text}`.replaceAll('\n', '\r\n'), 'utf16le');
    await restartWith(rewrite(windows), paths.filter(isJson));
    t.strictSame(await statuses(), [200, 200, 200]);
    t.has(await api.read('/v1/power'), { scheduled: { action: 'poweroff' } });
    const { findings } = await api.read('/v1/doctor');
    t.notOk(findings.some(({ detail }) => detail.includes('damaged')));
  });

  await t.test("a session ends with its token's file", async (t) => {
    const link = await http.with(made[0].body).post('/v1/login-links', {});
    const session = await http.with({ token: link.body.code }).post('/v1/session');
    await simulation.stopAgent();
    spoil(paths[0], damages.zeros);
    await simulation.startAgent();
    t.has(await http.with(session.body).get('/v1/time'), { status: 401 });
  });

  await t.test('a damaged audit record or predecessor costs no other record', async (t) => {
    await restartWith(damages.empty, []);
    const before = await api.audit('operation=createToken');
    const mistyped = rewrite((text) => `${text}`.replace(/"count":1\}/, '"count":"one"}'));
    await restartWith(mistyped, [paths[4]]);
    const older = `${paths[4]}.1`;
    const identity = spoil(older, damages['a folder'], '');
    t.strictSame(await api.audit('operation=createToken'), before.slice(0, -1));
    await assertKeptAndReported(t, { [older]: identity });
  });
});

await t.test("the root helper's files", async (t) => {
  const [trial, kept] = ['trial', 'kept'].map((name) =>
    board.disk.path(`/var/lib/board-agent-helper/${name}.json`),
  );
  const goodKept = fs.readFileSync(kept);
  const unknownTrial = rewrite((good) => JSON.stringify({ ...JSON.parse(good), saved: {} }));
  const spoilBoth = (damage) => ({
    [trial]: spoil(trial, damage),
    [kept]: spoil(kept, damage === unknownTrial ? damages.empty : damage, goodKept),
  });

  for (const [name, damage] of Object.entries({ ...damages, unknownTrial })) {
    await t.test(`${name}, in a trial`, async (t) => {
      const change = await steps.tryOut({ ipv4: staticIpv4 });
      const spoiled = spoilBoth(damage);
      t.has(await steps.rollback(change), { status: 200, body: { state: 'rolled-back' } });
      t.strictSame(await steps.ipv4Of(), [`${LEASE}/24`]);
      await assertKeptAndReported(t, spoiled);
    });
  }

  await t.test('across a reboot, the trial is gone and the next one can be kept', async (t) => {
    const change = await steps.tryOut({ ipv4: staticIpv4 });
    await simulation.shutDown();
    const spoiled = spoilBoth(unknownTrial);
    await simulation.boot();
    t.has(await steps.ended(change), { state: 'rolled-back' });
    t.ok(await steps.untilAt(LEASE));
    await assertKeptAndReported(t, spoiled);
    const next = await steps.tryOut({ ipv4: staticIpv4 });
    spoil(trial, damages.zeros);
    t.has(await steps.confirm(next), { status: 200, body: { state: 'confirmed' } });
    t.ok(await steps.untilAt(STATIC));
  });
});

// Each is read through its own class, so neither ConnMan nor a handshake is needed.
await t.test("ConnMan's originals, and the date that certificates have proved", async (t) => {
  const log = createLogger('info', (line) => logs.push(line));
  const { stateFolder } = board.platform;
  const paths = [
    board.disk.path('/var/lib/board-agent-helper/connman-originals.json'),
    join(stateFolder, 'certificate-dates.json'),
  ];
  const holder = (from, to) => ({
    name: 'ana',
    notBeforeMs: Date.now() + from * DAY_MS,
    notAfterMs: Date.now() + to * DAY_MS,
  });
  const start = async () => {
    const isClockSynchronized = async () => false;
    const dates = new CertificateDates({
      stateFolder,
      allowRepair: true,
      isClockSynchronized,
      log,
    });
    await dates.load();
    return dates;
  };
  const originals = originalsFile(board.disk.root, log);
  for (const [name, damage] of Object.entries(damages)) {
    const mended = await start();
    await mended.assertCurrent(holder(-1, 1));
    await t.resolves(mended.assertCurrent(holder(5, 9)), 'a wrong clock can be repaired');
    await originals.save({ services: { cable: emptyConfig() } });
    const spoiled = Object.fromEntries(paths.map((path) => [path, spoil(path, damage)]));
    t.equal(await originals.load(), null, name);
    for (const dates of [await start(), await start()]) {
      await t.rejects(dates.assertCurrent(holder(-9, -5), true), /expired/, name);
    }
    await assertKeptAndReported(t, spoiled);
  }
});

await t.test("boardctl's files stop the command, and stay as they are", async (t) => {
  const home = t.testdir();
  const { profiles, fleets, pins, choices } = openStore({ BOARDCTL_HOME: home });
  const profile = { url: 'https://board:8443', fingerprint: 'ab', allowInsecureHttp: false };
  const files = [
    [profiles, 'profiles/a.json', profile],
    [pins, 'pins/a.json', { fingerprint: 'ab' }],
    [fleets, 'fleets/a.json', { topicPrefix: '', broker: 'ab' }],
    [choices, 'a.json', { profile: 'a' }],
  ];
  const lax = {
    'a newer version': withVersion(2),
    'a pin that is no text': rewrite((good) => `${good}`.replace(/"ab?"/, 'null')),
    'a pin that is blank': rewrite((good) => `${good}`.replace(/"ab?"/, '""')),
    'a switch that is text': rewrite((good) => `${good}`.replace(/false|"(?!.*,)ab?"/, '["no"]')),
  };
  for (const [shelf, file, entry] of files) {
    const path = join(home, file);
    await shelf.write('a', entry);
    const good = fs.readFileSync(path);
    for (const [name, damage] of Object.entries({ ...damages, ...lax })) {
      const identity = spoil(path, damage, good);
      const error = await shelf.read('a').catch((thrown) => thrown);
      t.ok(error instanceof Failure && error.message.startsWith(path), `${file}: ${name}`);
      t.equal(identityOf(path), identity);
    }
  }
});

await t.test('keeping aside', async (t) => {
  const open = (t) => {
    const path = join(t.testdir(), 'state.json');
    const format = { version: 1, schema: z.object({ count: z.number() }) };
    return { path, file: new StateFile(path, format, silent) };
  };
  const contents = (path) =>
    fs
      .readdirSync(dirname(path))
      .map((name) => `${name}: ${fs.readFileSync(join(path, '..', name))}`);
  const failOnce = (t, call, code) => {
    const real = fs.promises[call];
    const restore = () => ((fs.promises[call] = real), syncBuiltinESMExports());
    fs.promises[call] = async () => {
      restore();
      throw Object.assign(new Error(code), { code });
    };
    syncBuiltinESMExports();
    t.teardown(restore);
  };

  await t.test('holds the first two and the latest', async (t) => {
    const { path, file } = open(t);
    for (const content of ['one', 'two', null, 'four', 'five']) {
      if (content) fs.writeFileSync(path, content);
      else damages['a folder'](path);
      await file.load();
    }
    t.strictSame(contents(path), [
      'state.json.damaged: one',
      'state.json.damaged.2: two',
      'state.json.damaged.3: five',
    ]);
  });

  await t.test('is tried again before the file is written over', async (t) => {
    const { path, file } = open(t);
    fs.writeFileSync(path, 'torn');
    failOnce(t, 'rename', 'EROFS');
    t.equal(await file.load(), null);
    await file.save({ count: 1 });
    t.equal(contents(path)[1], 'state.json.damaged: torn');
    t.strictSame(await file.load(), { count: 1 });
  });

  await t.test('is for a file that the agent may not read, not for a shortage', async (t) => {
    const { path, file } = open(t);
    await file.save({ count: 1 });
    failOnce(t, 'readFile', 'EMFILE');
    await t.rejects(file.load(), { code: 'EMFILE' });
    t.strictSame(await file.load(), { count: 1 });
    failOnce(t, 'readFile', 'EACCES');
    t.equal(await file.load(), null);
    t.match(contents(path), [/^state.json.damaged: /]);
  });
});

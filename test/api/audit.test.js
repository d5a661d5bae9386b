import {
  appendFileSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { Audit } from '../../src/agent/api/audit/audit.ts';
import { createLogger } from '../../src/agent/core/log.ts';
import { parseChord } from '../../src/agent/features/hotkeys/chord.ts';
import { accessScenarios } from '../scenarios/access.js';
import { problem } from '../support/client.js';
import { simulated } from '../support/simulated.js';
import { eventually } from '../support/wait.js';

const ana = { who: 'ana', via: 'token', role: 'admin', from: '192.0.2.1' };
const stranger = (from) => ({ who: null, via: null, role: null, from });
const change = (what, more) => ({ what, outcome: 'succeeded', ...more });
const refusal = (what) => ({ what, outcome: 'refused' });
const whats = async (audit, limit = 1000) => (await audit.find(limit)).map(({ what }) => what);

async function open(stateFolder) {
  const audit = new Audit({ root: stateFolder, stateFolder }, createLogger('silent'));
  await audit.start();
  return audit;
}

function onFlash(folder, kind = 'changes') {
  const lines = readFileSync(join(folder, `audit-${kind}.jsonl`), 'utf8')
    .trim()
    .split('\n');
  return lines.slice(1).map((line) => JSON.parse(line));
}

function hold(board, chord) {
  const codes = parseChord(chord).keys.map(([code]) => code);
  board.keyboard.press(...codes);
  board.keyboard.release(...codes);
}

t.jobs = 4;

t.test('scenarios', async (t) => {
  const target = await simulated(t);
  await accessScenarios(t, { ...target, stranger: target.http });
});

t.test('on the agent', async (t) => {
  const hotkeys = [
    { keys: 'F1', action: 'restart-unit', unit: 'kiosk', hold_ms: 0 },
    { keys: 'F2', action: 'restart-unit', unit: 'broken', hold_ms: 0 },
  ];
  const { api, http, board, system, logs } = await simulated(t, { hotkeys });
  const { token } = (await api.post('/v1/tokens', { name: 'onlooker', role: 'viewer' })).body;
  const overheard = await http.with({ token }).events(t);
  const recorded = (query) => eventually(query, async () => (await api.audit(query))[0]);

  await t.test('has hotkeys, automatic rollbacks and late failures', async (t) => {
    hold(board, 'F1');
    t.has(await recorded('who=F1&outcome=succeeded'), {
      via: 'hotkey',
      what: 'restart kiosk.service',
    });
    hold(board, 'F2');
    t.has(await recorded('who=F2&outcome=failed'), { code: 'job_failed' });

    const config = { dns: ['10.0.2.3'], confirmWithinSeconds: 1 };
    const { id } = (await api.put('/v1/network/interfaces/eth0/config', config)).body;
    await recorded('outcome=rolled-back');
    t.has(await api.audit(`text=${id}`), [
      { via: 'agent', what: `network change ${id} on eth0`, code: 'not_confirmed' },
      { who: 'socket', from: null, outcome: 'accepted', status: 202, request: config },
    ]);

    t.has(await api.post('/v1/units/missing/start', { waitSeconds: 0 }), { status: 202 });
    t.has(await recorded('outcome=failed&text=start+missing'), { who: 'socket' });
  });

  await t.test('tells a viewer nothing through events', async (t) => {
    await api.post('/v1/tokens', { name: 'hush-hush', role: 'admin' });
    await system.setHostname('last');
    await overheard.next('system.changed');
    t.notMatch(JSON.stringify(overheard.all), /hush-hush|sequence|"who"/);
  });

  await t.test('holds no secret, wherever it was put', async (t) => {
    const join = (body) => api.post('/v1/network/interfaces/eth0/wifi/networks', body);
    await join({ ssid: 'Office', passphrase: 'open sesame' });
    await join({ ssid: 'Office', wifiWord: 'open sesame' });
    await join(Buffer.from('{"passphrase": open sesame}'));
    await api.post('/v1/bluetooth/pairings/1', { passkey: 987654321 });
    await api.post('/v1/power/reboot?access=open+sesame');
    await api.delete(`/v1/tokens/${token}`);
    await http.with({ token: 'open-sesame' }).get('/v1/time?token=open+sesame');
    await system.restartAgent();
    const records = await api.audit('limit=7');
    t.strictSame(records[6].request, { ssid: 'Office', passphrase: '[withheld]' });
    t.equal(records[1].what, 'DELETE /v1/tokens/[withheld]');
    t.notMatch(JSON.stringify(records) + logs, new RegExp(`sesame|987654321|${token}`));
  });

  await t.test('says what the agent did not see through', async (t) => {
    const events = await api.events(t);
    const cutShort = api.post('/v1/units/slow/start').catch(() => {});
    await events.next('unit.changed');
    await Promise.all([system.restartAgent(), cutShort]);
    t.match(await api.audit('limit=1'), [{ operation: 'startUnit', outcome: /unfinished/ }]);
  });

  await t.test('is paged and filtered', async (t) => {
    const all = await api.audit('limit=1000');
    const paged = [];
    for (let cursor = ''; cursor !== null;) {
      const page = await api.read(`/v1/audit?limit=4${cursor && `&cursor=${cursor}`}`);
      paged.push(...page.items);
      cursor = page.nextCursor;
    }
    t.strictSame(paged, all);
    t.strictSame(
      all.map(({ sequence }) => sequence),
      all.map((_, index) => all.length - index),
    );
    t.strictSame(await api.audit(`since=${all[0].time.replace('Z', '+00:00')}`), [all[0]]);
    t.strictSame(await api.audit('until=2001-01-01T00:00:00Z'), []);
    t.match(
      await api.get('/v1/audit?limit=many&cursor=x&outcome=refuse&since=yesterday'),
      problem(400, 'invalid_request', {
        errors: { limit: /number/, cursor: /nextCursor/, outcome: /"refused"/, since: /RFC 3339/ },
      }),
    );
  });
});

const shutdowns = {
  'the API': ({ api }) => api.post('/v1/power/poweroff'),
  async 'a delay that outlasts a restart'({ api, system }) {
    await api.post('/v1/power/poweroff', { delaySeconds: 3 });
    await system.restartAgent();
  },
  'a hotkey': ({ board }) => hold(board, 'F4'),
};
for (const [cause, begin] of Object.entries(shutdowns)) {
  t.test(`everything is on flash before a poweroff by ${cause} begins`, async (t) => {
    const target = await simulated(t, {
      hotkeys: [{ keys: 'F4', action: 'poweroff', hold_ms: 0 }],
    });
    const { stateFolder } = target.board.platform;
    let seen;
    const look = () => (seen = [onFlash(stateFolder), onFlash(stateFolder, 'refusals')]);
    target.board.logind.overrides.PowerOff = ['', look];
    await target.http.get('/v1/time');
    await begin(target);
    await eventually('logind to be asked', () => seen);
    const who = cause === 'a hotkey' ? 'F4' : 'socket';
    t.match(seen, [
      [
        { who, what: /^(POST|hotkey) .*poweroff/, outcome: 'accepted' },
        { who, what: /^poweroff$/, outcome: 'accepted' },
      ],
      [{ what: 'GET /v1/time', status: 401 }],
    ]);
  });
}

t.test('a torn last record costs only itself', async (t) => {
  const folder = t.testdir();
  const file = join(folder, 'audit-changes.jsonl');
  const audit = await open(folder);
  for (const what of ['one', 'two', 'thrée']) await audit.record(ana, change(what));
  const whole = readFileSync(file);
  const [start, accent] = [whole.lastIndexOf('{"sequence"'), whole.indexOf('é') + 1];
  const tails = {
    blanks: Buffer.alloc(900, ' '),
    zeros: Buffer.alloc(900),
    nothing: Buffer.alloc(0),
  };
  for (const cut of [start + 1, start + 13, accent, whole.lastIndexOf('}')]) {
    for (const [name, tail] of Object.entries(tails)) {
      writeFileSync(file, Buffer.concat([whole.subarray(0, cut), tail]));
      await (await open(folder)).record(ana, change('four'));
      t.strictSame(await whats(await open(folder)), ['four', 'two', 'one'], `${cut}, then ${name}`);
    }
  }
  appendFileSync(file, Buffer.from([0xff, 0xfe, 0x0a]));
  const last = await open(folder);
  rmSync(file);
  await last.record(ana, change('five'));
  t.has(onFlash(folder), [{ what: 'five', sequence: 4 }], 'a file that was deleted is made again');
});

t.test('is bounded, and loses the oldest first', async (t) => {
  const folder = t.testdir();
  const audit = await open(folder);
  const request = { a: 'x'.repeat(900), b: Array(6).fill('y'.repeat(400)), c: '\u001b[2J\nend' };
  for (let batch = 0; batch < 25; batch++) {
    const one = (_, index) => audit.record(ana, change(`${batch * 100 + index}`, { request }));
    await Promise.all(Array.from({ length: 100 }, one));
  }
  const bytes = readdirSync(folder).reduce(
    (sum, name) => sum + statSync(join(folder, name)).size,
    0,
  );
  t.ok(bytes < 1.3 * 2 ** 20, `${bytes} bytes`);
  const kept = await whats(await open(folder), 5000);
  t.ok(kept.length > 700 && kept.length < 2500, `${kept.length} records`);
  t.strictSame(
    kept,
    kept.map((_, index) => `${2499 - index}`),
  );
  t.has((await audit.find(1))[0].request, { b: '[too long]', c: ' [2J end' });
});

t.test('a flood of refusals pushes nothing out and is written in one go', async (t) => {
  const folder = t.testdir();
  const audit = await open(folder);
  await audit.record(ana, change('the real change'));
  const flood = async (count) => {
    for (let index = 0; index < count; index++)
      await audit.record(stranger(`10.0.0.${index % 250}`), refusal(`${index}`.padEnd(900, 'x')));
  };
  await flood(2000);
  await audit.record(ana, refusal('an insider'));
  t.strictSame(readdirSync(folder), ['audit-changes.jsonl'], 'nothing is written meanwhile');
  await audit.flush();
  const stored = onFlash(folder, 'refusals');
  t.has(stored.slice(25), [{ what: 'more than can be listed', count: 1975 }, { who: 'ana' }]);

  for (let batch = 0; batch < 30; batch++) await flood(30).then(() => audit.flush());
  t.ok(statSync(join(folder, 'audit-refusals.jsonl.1')).size < 160 * 1024);
  t.equal((await whats(audit)).at(-1), 'the real change');

  const retry = change('retried', { outcome: 'failed', status: 503 });
  for (let count = 0; count < 50; count++) await audit.record(ana, retry);
  t.has(await audit.find(2), [{ count: 49 }, { count: 1 }], 'nor does a client that retries');
  t.equal(onFlash(folder).length, 2);
});

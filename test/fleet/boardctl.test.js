import { copyFileSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import t from 'tap';
import { AgentError } from '../../src/agent/core/errors.ts';
import { laptop, program, scratch, spawnBoardctl } from '../cli/support.js';
import { Broker, passwordOf } from '../support/broker.js';
import { simulated } from '../support/simulated.js';
import { eventually } from '../support/wait.js';
import { rawClient, relay, startBare } from './support.js';

const broker = await Broker.start(t, { passwords: { callers: ['otto'] } });
const [one, two] = await Promise.all(
  ['gate-1', 'gate-2'].map(async (name) =>
    simulated(t, { fleet: await broker.settingsFor(name, { tags: ['gate', name.slice(-1)] }) }),
  ),
);
const ctl = laptop(t);
const asAnna = await broker.optionsFor('anna');
const resultsOf = ({ stdout }) =>
  stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
const outcomesOf = (run) =>
  Object.fromEntries(resultsOf(run).map(({ board, outcome }) => [board, outcome]));
const untilOnline = (pattern, count) =>
  eventually(`${count} boards`, async () => {
    const { stdout } = await ctl(`${asAnna} fleet list --online --json -B ${pattern}`);
    return JSON.parse(stdout).items?.length === count;
  });
async function startMany(t, stem, count, restart, settings) {
  const boards = [];
  for (let number = 1; number <= count; number++) {
    const name = `${stem}-${number}`;
    boards.push(
      startBare(t, broker, await broker.settingsFor(name, settings), {
        restart: () => restart(name),
      }),
    );
  }
  await untilOnline(`${stem}-*`, count);
  return boards;
}
await untilOnline('gate-*', 2);

await t.test('a fleet is saved like a profile, and apart from them', async (t) => {
  t.match(await ctl('fleet list'), { code: 2, stderr: /--broker/ });
  t.match(await ctl(`fleet add acme ${asAnna}`), { code: 0, stdout: /where you are anna/ });
  t.strictSame(await ctl.json('profile list'), { items: [] });
  t.match(await ctl('status'), { code: 5, stderr: /no\.sock/ }, 'no command goes there unasked');

  const asOtto = `--broker 127.0.0.1:${broker.ports.callerPasswords} --ca ${broker.path('broker-ca.pem')} --username otto`;
  t.match(await ctl(`fleet add work ${asOtto}`), { code: 2, stderr: /--password-file/ });
  t.match(await ctl(`fleet add work ${asOtto} --password-file -`, { input: 'wrong' }), { code: 6 });
  t.match(
    await ctl(`fleet add work ${asOtto} --password-file -`, { input: `${passwordOf('otto')}\r\n` }),
    { code: 0 },
  );
  t.equal(statSync(join(ctl.config, 'fleets/work.json')).mode & 0o777, 0o600);
  t.notMatch((await ctl('fleet saved --json')).stdout, passwordOf('otto'));
  t.match(await ctl('-B gate-1 whoami'), { code: 2, stderr: /Choose acme or work/ });
  t.has(await ctl.json('-F work -B gate-1 whoami'), {
    name: 'otto',
    role: 'operator',
    via: 'fleet',
  });
  t.match(await ctl('-F work -B gate-1 logs'), { code: 6 });
  t.match(
    await ctl(`-F work --broker 127.0.0.1:${broker.ports.boardPasswords} fleet list`),
    { code: 2, stderr: /Give the password/ },
    'a saved password goes to no other broker',
  );
  t.match(await ctl('fleet remove work -y'), { code: 0 });
});

await t.test('what would go to the wrong boards is refused', async (t) => {
  for (const [line, code, stderr] of [
    ['-F acme reboot -y', 2, /Choose boards/],
    [['--tag', '', 'reboot', '-y'], 2, /must be names/],
    ['-B gate-1 -H 127.0.0.1 reboot -y', 2, /do not go with a fleet/],
    ['-B gate-1,gate-9 reboot -y', 4, /No board matches "gate-9"/],
    ['--tag gate --tag none reboot -y', 4, /No board matches/],
    ['-B gate-1 profile list', 2, /this computer/],
    ['--tag gate events', 2, /stream/],
    ['--tag gate logs -f', 2, /stream/],
    ['--tag gate support-bundle -o -', 2, /folder/],
    ['--topic-prefix other fleet list', 6, /--topic-prefix/],
    [`-F acme --ca ${broker.path('boards-ca.pem')} fleet list`, 7, /not trusted/],
    ['--broker mqtts://a:hunter2@b fleet list', 2, /^(?!.*hunter2).*password/],
    ['--tag gate reboot', 9, /Do that on all 2 boards \(gate-1, gate-2\)/],
  ]) {
    t.match(await ctl(line), { code, stderr }, String(line));
  }
  t.strictSame([one.shutdowns, two.shutdowns], [[], []]);
});

await t.test('commands on one board and on many', async (t) => {
  const direct = await ctl(`--socket ${one.api.options.socketPath} unit status kiosk`);
  t.strictSame(await ctl('-B gate-1 unit status kiosk'), direct);
  t.match(await ctl('-B gate-1 unit status nothing'), { code: 4 });
  t.match(await ctl('-B gate-1 metrics'), { code: 0, stdout: /^# HELP/ });
  t.match(await ctl('-B gate-1 fleet link'), { stdout: /State: connected/ });
  t.match(await ctl('--tag GATE --tag 2 ping'), {
    code: 0,
    stdout: /^gate-2: The agent answers/,
    stderr: '1 succeeded.',
  });
  t.match(await ctl('--tag gate status'), { code: 0, stdout: /^gate-2: +Host name: board$/m });
  t.match(resultsOf(await ctl('-B gate-? --json --parallel 1 time set-timezone Asia/Tokyo')), [
    {
      board: 'gate-1',
      outcome: 'succeeded',
      exitCode: 0,
      output: [{ timezone: 'Asia/Tokyo' }],
      error: null,
    },
    { board: 'gate-2', outcome: 'succeeded' },
  ]);
  t.equal(two.system.time().timezone, 'Asia/Tokyo');

  const folder = join(scratch(t), 'bundles');
  t.match(await ctl(`--tag gate support-bundle -o ${folder}`), { code: 0 });
  t.match(readdirSync(folder).sort(), [/^gate-1\+support-board-/, /^gate-2\+support-board-/]);
});

await t.test('one question stands for the whole selection', async (t) => {
  const scheduled = () =>
    Promise.all([one, two].map(async ({ api }) => (await api.read('/v1/power')).scheduled?.action));
  const declined = ctl('--tag gate reboot --delay 1h', { terminal: true });
  await declined.answer('[y/N]', 'n');
  t.match(await declined, { code: 9, stdout: /^$/, stderr: /Reboot gate-\d in 1h\?/ });
  t.strictSame(await scheduled(), [undefined, undefined]);

  const listener = ctl('fleet events --json --tag 2');
  await listener.until('Listening');
  const agreed = ctl('--tag gate reboot --delay 1h', { terminal: true });
  await agreed.answer('[y/N]', 'y');
  t.match(await agreed, { code: 0 });
  t.strictSame(await scheduled(), ['reboot', 'reboot']);
  await listener.until('power.scheduled');
  listener.interrupt();
  t.match(resultsOf(await listener), {
    length: 1,
    0: { board: 'gate-2', data: { action: 'reboot' } },
  });
  t.match(await ctl('--tag gate power cancel'), { code: 0 });
});

await t.test('a network change on each board is confirmed over its fresh connection', async (t) => {
  const connections = () => broker.log.match(/connected from \S+ as gate-/g).length;
  const before = connections();
  t.match(await ctl('--tag gate network set eth0 --dns 10.0.2.9 -y'), {
    code: 0,
    stdout: /^gate-2: Confirmed/m,
  });
  t.strictSame([one.system.dns('eth0')[0], two.system.dns('eth0')[0]], ['10.0.2.9', '10.0.2.9']);
  t.equal(connections(), before + 2);
});

await t.test(
  'concurrency is bounded, with a progress bar, and failures stop the run',
  async (t) => {
    let [running, most, release] = [0, 0];
    const released = new Promise((resolve) => (release = resolve));
    await startMany(t, 'pump', 9, async (name) => {
      most = Math.max(most, ++running);
      await released;
      running--;
      if (/[24]$/.test(name)) throw new AgentError('job_failed', 'It \x1b[2Jbroke.');
    });
    const run = ctl('-B pump-* unit restart a --parallel 3', { terminal: true });
    await run.until('[------------------------] 0 of 9 boards');
    await eventually('three at once', () => running === 3);
    release();
    t.match(await run, {
      code: 1,
      stderr: /pump-2: failed: It \\x1b\[2Jbroke[^]*7 succeeded, 2 failed/,
    });
    t.equal(most, 3);
    const stopped = await ctl('-B pump-* unit restart a --parallel 1 --max-failures 2 --json');
    t.strictSame(Object.values(outcomesOf(stopped)), [
      'succeeded',
      'failed',
      'succeeded',
      'failed',
      ...Array(5).fill('skipped'),
    ]);
    t.match(resultsOf(stopped)[1], { exitCode: 1, error: { code: 'job_failed' } });
  },
);

await t.test('after Ctrl-C, each board still has its result', async (t) => {
  const runs = [];
  await startMany(
    t,
    'lift',
    3,
    (name) => (runs.push(name), name === 'lift-2' && new Promise(() => {})),
  );
  const run = ctl('-B lift-* unit restart a --parallel 1 --json');
  await eventually('the second board', () => runs.length === 2);
  run.interrupt();
  t.equal((await run).code, 130);
  t.strictSame(outcomesOf(await run), {
    'lift-1': 'succeeded',
    'lift-2': 'unknown',
    'lift-3': 'skipped',
  });
});

await t.test('offline boards are listed and reported, and a status is only text', async (t) => {
  const rogue = await rawClient(t, broker, 'rogue', { kind: 'boards' });
  const status = { name: 'gate-1', tags: ['\x1b[2J', 5], version: {}, health: 7, hostname: 'a\nb' };
  await rogue.connection.publish('fleet/boards/rogue/status', JSON.stringify(status), {
    retain: true,
  });
  const { stdout } = await ctl('fleet list');
  t.match(stdout, /^gate-1 +online +ok +\d\S+ +board +gate,1 +10\.0\.2\.15/m);
  t.match(stdout, /^pump-9 +offline \(stopped\)/m);
  t.match(stdout, /^rogue +offline +- +- +a\\x0ab +\\x1b\[2J/m);
  const run = await ctl('-B gate-1,pump-1 ping --json');
  t.strictSame([run.code, outcomesOf(run)], [1, { 'pump-1': 'offline', 'gate-1': 'succeeded' }]);
  t.match(await ctl('-B gate-1,pump-1 --online ping'), { code: 0 });
  t.match(await ctl('-B pump-1 reboot -y'), {
    code: 5,
    stderr: /offline \(stopped\)\.\nNothing was changed/,
  });
});

await t.test('"not run" is told from "unknown", and neither is tried again', async (t) => {
  const network = await relay(t, broker.ports.boards);
  const settings = await broker.settingsFor('flaky', { broker: network.url });
  let runs = 0;
  const restart = () => void (runs++, (network.mutes = (way) => way === 'up'));
  const first = startBare(t, broker, settings, { restart });
  await untilOnline('flaky', 1);
  const run = ctl('-B flaky unit restart a');
  await eventually('the request', () => runs === 1);
  network.cut();
  await first.link.stop();
  network.mutes = () => false;
  startBare(t, broker, settings, { restart });
  t.match(
    await run,
    { code: 11, stderr: /It may have run/ },
    'the agent restarted before its reply',
  );

  network.mutes = (way) => way === 'down';
  t.match(await ctl('-B flaky unit restart a --timeout 1s'), {
    code: 5,
    stderr: /Nothing was changed/,
  });
  t.equal(runs, 1);
  network.cut();
});

await t.test('a command that was cut off half-way is not "nothing was changed"', async (t) => {
  const network = await relay(t, broker.ports.boards);
  const restart = () => void (network.mutes = (way) => way === 'down');
  startBare(t, broker, await broker.settingsFor('half', { broker: network.url }), { restart });
  await untilOnline('half', 1);
  t.match(await ctl('-B half unit restart a b --timeout 3s'), {
    code: 1,
    stderr: /A part .* was done/,
  });
  network.cut();
});

await t.test("a board's odd events do not stop the listener", async (t) => {
  const { connection } = await rawClient(t, broker, 'rogue', { kind: 'boards' });
  const publish = (text, how) => connection.publish('fleet/boards/rogue/events/x', text, how);
  await publish('{"type":"old"}', { retain: true });
  const listener = ctl('fleet events -B rogue');
  await listener.until('Listening');
  await publish('{"type":"odd","dropped":{"valueOf":1,"toString":1}}');
  await publish(`{"type":"deep","data":${'['.repeat(50_000)}${']'.repeat(50_000)}}`);
  await publish('{"type":"last"}');
  await listener.until('last');
  listener.interrupt();
  t.equal((await listener).stdout, 'rogue: odd null\nrogue: last null\n');
});

await t.test(
  'the broker is killed during a run: each board acts once, and no reply is lost',
  async (t) => {
    const runs = [];
    let release;
    const released = new Promise((resolve) => (release = resolve));
    await startMany(t, 'meter', 12, (name) => (runs.push(name), released));
    const run = spawnBoardctl('-B meter-* unit restart a --parallel 5 --json', { HOME: ctl.home });
    await eventually('the first five', () => runs.length === 5);
    await broker.stop('SIGKILL');
    release();
    await run.until('The broker is away');
    await broker.run();
    t.match(await run, { code: 0, stderr: /The broker is back[^]*12 succeeded/ });
    t.strictSame([runs.length, new Set(runs).size], [12, 12]);
  },
);

await t.test('the list is whole beyond the default queue of a broker', async (t) => {
  const edit = (text) => text.replace(/^max_queued_messages.*/m, '');
  const plain = await Broker.start(t, { edit });
  const acl = readFileSync(plain.path('boards.acl'), 'utf8');
  plain.write('boards.acl', `${acl}user many\ntopic write fleet/boards/+/status\n`);
  await plain.restart();
  const { connection } = await rawClient(t, plain, 'many', { kind: 'boards' });
  const status = JSON.stringify({ online: true, hostname: 'x'.repeat(250) });
  await Promise.all(
    Array.from({ length: 2500 }, (_, at) =>
      connection.publish(`fleet/boards/b${at}/status`, status, { retain: true }),
    ),
  );
  await plain.restart();
  t.equal((await ctl.json(`${await plain.optionsFor('anna')} fleet list`)).items.length, 2500);
});

t.test('boardctl.cjs alone names the file that a fleet needs', async (t) => {
  const alone = join(scratch(t), 'boardctl.cjs');
  copyFileSync(program, alone);
  const { stderr } = spawnSync(process.execPath, [alone, ...`${asAnna} fleet list`.split(' ')]);
  t.match(String(stderr), /lib\/mqtt\.cjs/);
});

import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import t from 'tap';
import { Refresher } from '../../src/agent/core/refresher.ts';
import { changeRules, readRules, TaskQueue } from '../../src/agent/core/task-queue.ts';
import { AgentError } from '../../src/agent/core/errors.ts';
import { readValue, writeDurably } from '../../src/agent/core/files.ts';
import { formatRecord } from '../../src/agent/core/log.ts';
import { listSetting, readWithDropIns } from '../../src/agent/core/systemd-config.ts';
import { matchesGlob } from '../../src/common/text.ts';
import { eventually } from '../support/wait.js';

t.test('a log record is one line, whatever it holds', async (t) => {
  const record = JSON.stringify({
    level: 'warn',
    msg: 'a\n<0>b',
    name: 'x\n<0>y',
    by: 'me',
    count: 2,
  });
  t.equal(formatRecord(record, true), '<4>a <0>b name="x\\n<0>y" by=me count=2\n');
});

t.test('globs agree with regular expressions', async (t) => {
  const word = (letters) => fc.string({ unit: fc.constantFrom(...letters), maxLength: 8 });
  const agrees = (text, glob) =>
    matchesGlob(text, glob) ===
    new RegExp(`^${glob.replaceAll('?', '.').replaceAll('*', '.*')}$`).test(text);
  t.doesNotThrow(() =>
    fc.assert(fc.property(word('ab'), word('ab*?'), agrees), { seed: 1, numRuns: 3000 }),
  );
});

t.test('a failed write leaves the old content and no litter', async (t) => {
  const folder = t.testdir({ state: 'old', '.state.tmp': {} });
  await t.rejects(writeDurably(join(folder, 'state'), 'new'));
  t.equal(readFileSync(join(folder, 'state'), 'utf8'), 'old');
  await writeDurably(join(folder, 'deep/er/file'), 'new');
  t.strictSame(readdirSync(join(folder, 'deep/er')), ['file']);
});

t.test('drop-ins merge as systemd merges them', async (t) => {
  const root = t.testdir({
    etc: {
      systemd: {
        'x.conf.d': {
          '20-b.conf': '\uFEFF[T]\r\nL=\r\nL=b \\\r\n# why\r\n c\r\n',
          '30-off.conf': '',
        },
      },
    },
    usr: {
      lib: {
        systemd: {
          'x.conf': '[T]\nL=a',
          'x.conf.d': {
            '20-b.conf': '[T]\nL=hidden',
            '25-d.conf': '[T]\n L = d',
            '30-off.conf': '[T]\nL=masked',
          },
        },
      },
    },
  });
  t.strictSame(listSetting(await readWithDropIns(root, 'x.conf'), 'T', 'L'), ['b', 'c', 'd']);
});

t.test('a full queue refuses callers but not the agent’s own tasks', async (t) => {
  const queue = new TaskQueue();
  let release;
  const gate = new Promise((resolve) => (release = resolve));
  for (let count = 0; count < 1 + 32; count++) queue.run(() => gate);
  await t.rejects(
    queue.run(async () => {}),
    { code: 'too_many_requests' },
  );
  const own = queue.runAlways(async () => 'done');
  release();
  t.equal(await own, 'done');
});

t.test('a task that waits its turn', async (t) => {
  const held = (rules) => {
    const queue = new TaskQueue(rules);
    const state = { queue, ran: [] };
    queue.run(() => new Promise((...ends) => ([state.finish, state.fail] = ends))).catch(() => {});
    state.add = (name, callerLeft) => queue.run(async () => state.ran.push(name), callerLeft);
    state.drained = () => queue.runAlways(async () => state.ran);
    return state;
  };
  const dropped = (message) => ({ code: 'timeout', message });

  await t.test('is dropped with its caller, and gives up its place', async (t) => {
    const state = held({ ...changeRules, maxWaiting: 1 });
    await t.rejects(state.add('gone', Promise.resolve()), dropped(/Nothing was changed/));
    const next = state.add('next');
    state.finish();
    await next;
    t.strictSame(await state.drained(), ['next']);
  });

  await t.test('has one deadline from its arrival, unlike the agent’s own', async (t) => {
    const state = held({ ...changeRules, turnDeadlineMs: 1 });
    const own = state.queue.runAlways(async () => state.ran.push('own'));
    await Promise.all(
      ['a', 'b'].map((name) => t.rejects(state.add(name), dropped(/still running/))),
    );
    state.finish();
    await own;
    t.strictSame(await state.drained(), ['own']);
  });

  await t.test(
    'is dropped after a time-out if it is a change, and not if it is a read',
    async (t) => {
      for (const [rules, ran] of [
        [changeRules, []],
        [readRules, ['next']],
      ]) {
        const state = held(rules);
        state.add('next').catch(() => {});
        await eventually('the first task', () => state.fail);
        state.fail(new AgentError('timeout', 'Frozen.'));
        t.strictSame(await state.drained(), ran);
      }
    },
  );

  await t.test('is called a read if it is one', async (t) => {
    await t.rejects(held({ ...readRules, maxWaiting: 0 }).add('a'), /0 reads are already waiting/);
  });

  t.equal(await new TaskQueue().run(async () => 1, Promise.resolve()), 1, 'with no wait, it runs');
});

t.test('a burst is one read, and a change during a read is another', async (t) => {
  const reads = [];
  const refresher = new Refresher(async (key) => {
    if (reads.push(key) === 1) refresher.mark('a');
  }, t.error);
  for (let count = 0; count < 1000; count++) refresher.mark(count % 2 ? 'b' : 'a');
  await eventually('three reads', () => reads.length >= 3);
  t.strictSame(reads, ['a', 'b', 'a']);
});

t.test('reads all of a kernel file that comes a page at a time', async (t) => {
  t.match(await readValue('/proc/self/smaps'), /\[stack\]/);
});

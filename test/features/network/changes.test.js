import { execFile } from 'node:child_process';
import { mock } from 'node:test';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import t from 'tap';
import { throwingScope } from '../../support/scope.js';
import { createLogger } from '../../../src/agent/core/log.ts';
import { Changes } from '../../../src/agent/features/network/changes/changes.ts';

t.test('any fault at any step ends on the old settings or the confirmed ones', async (t) => {
  // In a process of its own, since tap's hooks on every promise would take most of the time.
  const program = fileURLToPath(new URL('crash-exploration.js', import.meta.url));
  const { stdout } = await promisify(execFile)(process.execPath, ['--import=tsx', program]);
  const tried = JSON.parse(stdout);
  for (const manager of ['volatile', 'saves-at-once']) {
    t.ok(tried[manager] > 3000, `${tried[manager]} faults were tried with a ${manager} manager`);
  }
});

t.test('confirm and undo wait out a slow apply, however many ask', async (t) => {
  mock.timers.enable({ apis: ['setTimeout'] });
  t.teardown(() => mock.timers.reset());
  for (const [ask, state] of [
    ['confirm', 'confirmed'],
    ['rollback', 'rolled-back'],
  ]) {
    const changes = new Changes({
      history: { load: async () => null, save: async () => {}, reserve: async () => {} },
      keep: async () => {},
      undo: async () => ({ kept: false }),
      bootId: () => 'boot',
      announce() {},
      scope: throwingScope(),
      log: createLogger('silent'),
    });
    let finish;
    const applied = new Promise((resolve) => (finish = resolve));
    const facts = { interface: 'eth0', backend: 'networkd', kind: 'radio-off', config: null };
    const { id } = await changes.begin(async () => ({
      facts: { ...facts, ssid: null, confirmWithinSeconds: 120 },
      oldAddresses: [],
      apply: () => applied,
    }));
    const asked = Array.from({ length: 40 }, () => changes[ask](id, null));
    mock.timers.tick(60_000);
    finish();
    t.has(await Promise.all(asked), Array(40).fill({ state }), ask);
  }
});

import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import t from 'tap';

t.test('any fault at any step ends on the old settings or the confirmed ones', async (t) => {
  // In a process of its own, since tap's hooks on every promise would take most of the time.
  const program = fileURLToPath(new URL('crash-exploration.js', import.meta.url));
  const { stdout } = await promisify(execFile)(process.execPath, ['--import=tsx', program]);
  const tried = JSON.parse(stdout);
  for (const manager of ['volatile', 'saves-at-once']) {
    t.ok(tried[manager] > 3000, `${tried[manager]} faults were tried with a ${manager} manager`);
  }
});

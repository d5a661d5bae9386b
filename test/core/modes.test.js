import { chmodSync, statSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { writeDurably } from '../../src/agent/core/files.ts';
import { ReservedSpace } from '../../src/agent/core/reserved-space.ts';

for (const umask of [0o077, 0o027, 0o000]) {
  await t.test(`modes are the same under the umask ${umask.toString(8)}`, async (t) => {
    const root = t.testdir();
    chmodSync(root, 0o710);
    const before = process.umask(umask);
    t.teardown(() => process.umask(before));
    await Promise.all([
      writeDurably(join(root, 'run/network/public'), 'text'),
      writeDurably(join(root, 'run/network/secret'), 'text', 0o600),
      new ReservedSpace(join(root, 'var/state/file'), 0o644).reserve(16),
    ]);
    const expected = {
      '.': '710',
      run: '755',
      'run/network': '755',
      'run/network/public': '644',
      'run/network/secret': '600',
      var: '755',
      'var/state': '755',
      'var/state/.file.spare1': '644',
    };
    for (const [path, mode] of Object.entries(expected)) {
      t.equal((statSync(join(root, path)).mode & 0o777).toString(8), mode, path);
    }
  });
}

import { rmSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import {
  findWithDropIns,
  listSetting,
  parseSections,
  parseUnsigned,
  readConfigFiles,
  readWithDropIns,
} from '../../src/agent/core/systemd-config.ts';

t.test('lines end and continue as in systemd', async (t) => {
  const cases = [
    ['L=a\\\n\r b', ['a', 'b']],
    ['L=a\\\n\nb', ['a']],
    ['L=a\0L=b\rL=c', ['a', 'b', 'c']],
    ['L=a\n\u00A0L=b\n\fL=c', ['a']],
    ['L=a\n# no continuation \\\nL=b', ['a', 'b']],
    ['L=a\n[]\nL=b\n\uFEFF[T]\nL=c', ['a', 'c']],
  ];
  for (const [lines, words] of cases) {
    t.strictSame(
      listSetting(parseSections(`[T]\n${lines}`), 'T', 'L'),
      words,
      JSON.stringify(lines),
    );
  }
});

t.test('numbers are read as in C', async (t) => {
  t.strictSame(
    ['10', '+10', '010', '0x10', '0'].map((one) => parseUnsigned(one)),
    [10, 10, 8, 16, 0],
  );
  for (const bad of ['', '08', '-1', '1e3', '5x', '4294967296'])
    t.equal(parseUnsigned(bad), undefined, bad);
});

t.test('reading stops where systemd stops, and skips hidden drop-ins', async (t) => {
  const read = async (t, dropIn) => {
    const dropIns = {
      '.0.conf': '[T]\nL=hidden',
      '1.conf': Buffer.from(dropIn, 'latin1'),
      '2.conf': '[T]\nL=d',
    };
    const root = t.testdir({ etc: { systemd: { 'x.conf': '[T]\nL=a', 'x.conf.d': dropIns } } });
    return listSetting(await readWithDropIns(root, 'x.conf'), 'T', 'L').join('');
  };
  t.equal(await read(t, '[T]\nL=b\n# caf\xe9\nnonsense\nL=c'), 'abcd');
  t.equal(await read(t, '[T]\nL=b\nM=caf\xe9\nL=c'), 'ab');
  t.equal(await read(t, '[T]\nL=b\n[T] # why\nL=c'), 'ab');
});

t.test('a drop-in that is removed while it is being read is absent', async (t) => {
  const dropIns = { 'a.conf': '[T]\nL=a', 'b.conf': '[T]\nL=b' };
  const root = t.testdir({ etc: { systemd: { 'x.conf.d': dropIns } } });
  const found = await findWithDropIns(root, 'x.conf');
  rmSync(join(root, 'etc/systemd/x.conf.d/a.conf'));
  const { sections } = await readConfigFiles(root, found.dropIns);
  t.strictSame(listSetting(sections, 'T', 'L'), ['b']);
});

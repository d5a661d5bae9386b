import assert from 'node:assert/strict';
import fc from 'fast-check';
import { assemble } from '../../src/cli/discovery.ts';
import { anyCase, anyOf, checkProperty, textFromPieces } from '../support/property.js';

const SERVICE = '_board-agent._tcp.local';

function recordsOf({ name, address, port, version }) {
  const [instance, target] = [`${name}.${SERVICE}`, `${name}.local`];
  return [
    { name: SERVICE, type: 'PTR', data: instance },
    { name: instance, type: 'SRV', data: { target, port } },
    { name: instance, type: 'TXT', data: [Buffer.from(`Version=${version}`)] },
    { name: target, type: 'A', data: address },
    { name: target, type: 'AAAA', data: 'fe80::1' },
  ];
}

export async function announcements(t) {
  const board = fc.record({
    name: fc.stringMatching(/^[a-z]{1,8}$/),
    address: fc.ipV4(),
    port: fc.nat(65_535),
    version: fc.string(),
  });
  const boards = fc.uniqueArray(board, { selector: ({ name }) => name, maxLength: 4 });
  const inAnyCase = (record) => anyCase(record.name).map((name) => ({ ...record, name }));
  const heard = boards.chain((all) => {
    const twice = [...all, ...all].flatMap(recordsOf);
    const shuffled = fc.shuffledSubarray(twice, { minLength: twice.length });
    return fc.tuple(
      fc.constant(all),
      shuffled.chain((records) => fc.tuple(...records.map(inAnyCase))),
    );
  });
  await checkProperty(
    t,
    'order, letter case and repeats change nothing',
    [heard],
    ([all, records]) => {
      const { boards: found, open } = assemble(records);
      assert.deepEqual(open, []);
      assert.equal(found.length, all.length);
      for (const { name, address, port, version } of all) {
        const one = found.find((other) => other.name === name);
        assert.deepEqual([one.addresses, one.port, one.version], [[address], port, version]);
      }
    },
  );

  await checkProperty(
    t,
    'a record that is missing is asked for',
    [board, anyOf(1, 2)],
    (one, lost) => {
      const records = recordsOf(one);
      const { name, type } = records[lost];
      assert.deepEqual(assemble(records.toSpliced(lost, 1)).open, [{ name, type }]);
    },
  );

  const texts = fc.array(
    textFromPieces('scheme', '=', 'http', 'id').map((text) => Buffer.from(text)),
  );
  await checkProperty(
    t,
    'only "scheme=http" leads away from HTTPS',
    [board, texts],
    (one, data) => {
      const records = recordsOf(one).map((some) =>
        some.type === 'TXT' ? { ...some, data } : some,
      );
      const [{ scheme }] = assemble(records).boards;
      assert.ok(scheme === 'https' || data.map(String).includes('scheme=http'));
    },
  );
}

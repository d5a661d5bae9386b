import assert from 'node:assert/strict';
import fc from 'fast-check';
import { Variant } from '../../src/agent/bus/values.ts';
import { redactProperty } from '../../src/agent/features/explorer/redaction.ts';
import { anyOf, checkProperty } from '../support/property.js';

const SECRET = 'hunter2';
const show = (value) =>
  redactProperty('com.example.A', 'B', new Map([['B', new Variant('v', value)]]));

/** Pairs of a container on the bus and its JSON. */
const layers = fc.array(
  anyOf(
    ([value, json]) => [new Variant('v', value), json],
    ([value, json]) => [
      [1, value],
      [1, json],
    ],
    ([value, json]) => [{ Inner: value }, { Inner: json }],
  ),
  { maxLength: 5 },
);
const nest = (pair, all) => all.reduce((inner, wrap) => wrap(inner), pair);

export async function explorerValues(t) {
  const harmless = fc.oneof(
    fc.oneof(fc.boolean(), fc.integer(), fc.ipV4()).map((one) => [one, one]),
    fc.integer().map((one) => [BigInt(one), one]),
    fc.bigInt(2n ** 53n, 2n ** 64n - 1n).map((one) => [one, String(one)]),
    anyOf([NaN, 'NaN'], [-Infinity, '-Infinity'], [Buffer.from([0, 255]), '00ff']),
  );
  await checkProperty(
    t,
    'a harmless value is shown whole at any depth',
    [harmless, layers],
    (pair, all) => {
      const [value, json] = nest(pair, all);
      assert.deepEqual(show(value), { value: json, withheld: false });
    },
  );

  const labelled = anyOf(
    (label, inner) => ({ [label]: inner }),
    (label, inner) => [new Variant('s', `--${label}`), inner],
    (label) => `${label}=${SECRET}`,
    (label) => Buffer.from(`${label}=${SECRET}`),
    (label) => ({ [`${label}=${SECRET}`]: 1 }),
  );
  await checkProperty(
    t,
    'a labelled secret is withheld at any depth',
    [labelled, anyOf('Password', 'psk', 'api-key', 'AUTH_TOKEN'), layers, layers],
    (attach, label, below, above) => {
      const shown = show(nest([attach(label, nest([SECRET], below)[0])], above)[0]);
      assert.equal(shown.withheld, true);
      for (const form of [SECRET, Buffer.from(SECRET).toString('hex')]) {
        assert.ok(!JSON.stringify(shown).includes(form));
      }
    },
  );
}

import assert from 'node:assert/strict';
import { X509Certificate } from 'node:crypto';
import { Extension } from '@peculiar/x509';
import fc from 'fast-check';
import { chainOf } from '../../src/agent/api/tls/chain.ts';
import { commonNameOf } from '../../src/common/mqtt/names.ts';
import { certificate } from '../support/authority.js';
import { anyOf, checkProperty, valueOrRefusal } from '../support/property.js';

const mostly = (usual, ...others) =>
  fc.oneof({ arbitrary: fc.constant(usual), weight: 9 }, anyOf(...others));

/** From the options of a root and of those below it. Returns the leaf first. */
async function issueAll(levels) {
  const chain = [];
  let issue = certificate;
  for (const [index, { isCritical, ...options }] of levels.entries()) {
    const extensions = [new Extension('1.2.3.4', isCritical ?? false, Buffer.from([5, 0]))];
    const made = await issue(`CN=level${index}`, { ...options, extensions });
    chain.unshift(new X509Certificate(made.cert));
    issue = made.issue;
  }
  return chain;
}

async function chains(t) {
  const [leaf, middle, root] = await issueAll([{}, { ca: true }, {}]);
  const level = fc.record({
    ca: mostly(true, false),
    pathLength: anyOf(undefined, undefined, 0, 1, 2),
    purpose: mostly(undefined, 'serverAuth', 'clientAuth'),
    isCritical: mostly(false, true),
    days: anyOf([-1, 30], [-9, -8], [8, 9]),
  });
  await checkProperty(
    t,
    'a chain is accepted exactly when it is sound, whatever its dates',
    [fc.array(level, { minLength: 2, maxLength: 4 }), mostly(true, false), mostly(true, false)],
    async (levels, isTrusted, isWhole) => {
      const chain = await issueAll(levels);
      const isSound = levels.toReversed().every((one, depth) => {
        const mayIssue = depth === 0 || (one.ca && (one.pathLength ?? 9) >= depth - 1);
        return mayIssue && one.purpose !== 'clientAuth' && !one.isCritical;
      });
      const isLinked = isTrusted && (isWhole || levels.length === 2);
      // `root` and `middle` have the right names and the wrong keys.
      const presented = [middle, ...chain.slice(isWhole ? 1 : 2).reverse()];
      const trusted = isTrusted ? [root, chain.at(-1)] : [root];
      const found = valueOrRefusal(() => chainOf(chain[0], presented, trusted), /^its? /);
      const prints = (all) => all?.map((one) => one.fingerprint256);
      assert.deepEqual(prints(found), isSound && isLinked ? prints(chain) : undefined);
    },
    30,
  );

  t.equal(chainOf(leaf, [middle], [root]).length, 3, 'the chain to be damaged is sound');
  await checkProperty(
    t,
    'a certificate with a changed byte is never accepted',
    [anyOf(0, 1), fc.nat(), fc.integer({ min: 1, max: 255 })],
    (which, place, mask) => {
      const pair = [leaf, middle];
      const raw = Buffer.from(pair[which].raw);
      raw[place % raw.length] ^= mask;
      assert.throws(() => {
        const [first, second] = pair.with(which, new X509Certificate(raw));
        chainOf(first, [second], [root]);
      });
    },
  );
}

async function commonNames(t) {
  const { issue } = await certificate('CN=authority');
  const name = fc.stringMatching(/^[a-z][\w.@-]{0,9}$/);
  const decoy = anyOf('', '\n', '\r', '\u2028', '\u2029', ' + ', ', ').map((gap) => ({
    O: [{ utf8String: `x${gap}CN=decoy` }],
  }));
  const part = fc.oneof(
    decoy,
    name.map((one) => ({ CN: [one] })),
    name.map((one) => ({ O: ['plant'], CN: [one] })),
  );
  await checkProperty(
    t,
    "a subject's common name is its first, and never part of another field",
    [fc.array(part, { minLength: 1, maxLength: 3 })],
    async (parts) => {
      const { subject } = new X509Certificate((await issue(parts)).cert);
      assert.equal(commonNameOf(subject), parts.find(({ CN }) => CN)?.CN[0]);
    },
    30,
  );
}

export async function certificates(t) {
  for (const part of [chains, commonNames]) await part(t);
}

import assert from 'node:assert/strict';
import fc from 'fast-check';
import { AccessControl } from '../../src/agent/api/access.ts';
import { sourceOf } from '../../src/agent/api/attempts.ts';
import { auditRoute } from '../../src/agent/api/audit/routes.ts';
import { parseBody } from '../../src/agent/api/body.ts';
import { takesGzip } from '../../src/agent/api/console-files.ts';
import { CredentialError } from '../../src/agent/api/credential-error.ts';
import { plainAddress } from '../../src/agent/api/addresses.ts';
import { hashSecret } from '../../src/agent/api/tokens.ts';
import { hasCode } from '../../src/agent/core/errors.ts';
import { check } from '../../src/agent/core/validation.ts';
import {
  anyCase,
  anyOf,
  bytes,
  checkProperty,
  mangled,
  textFromPieces,
} from '../support/property.js';
import { shortest } from './addresses.js';

const gap = anyOf('', ' ', '\t ');

async function bodies(t) {
  const json = fc.json({ maxDepth: 2, stringUnit: 'binary' });
  const type = anyOf('application/json', 'application/merge-patch+json; charset=utf-8');
  const encoding = anyOf(
    (text) => Buffer.from(text),
    (text) => Buffer.from(`\uFEFF${text}\r\n`),
    (text) => Buffer.from(`\uFEFF${text}`, 'utf16le'),
    (text) => Buffer.from(`\uFEFF${text}`, 'utf16le').swap16(),
  );
  await checkProperty(
    t,
    'a body is the same in any encoding',
    [json, type.chain(anyCase), encoding],
    (text, header, encode) => assert.deepEqual(parseBody(header, encode(text)), JSON.parse(text)),
  );
  const damaged = mangled(fc.constant('{"a":hunter2}')).map((text) => Buffer.from(text));
  await checkProperty(
    t,
    'any body gives a value, or a cause that does not quote it',
    [fc.oneof(type, mangled(type)), fc.oneof(bytes(), damaged)],
    (header, body) => {
      try {
        parseBody(header, body);
      } catch (error) {
        if (hasCode(error, 'unsupported_media_type')) return;
        assert.ok(hasCode(error, 'invalid_request'));
        assert.match(error.message, /^body: (is not valid JSON( \(at position \d+\))?|.* UTF-8)$/);
      }
    },
  );
}

async function headers(t) {
  const coding = fc.tuple(
    anyOf('gzip', 'GZip', 'br', 'identity', 'gzipped', 'notgzip'),
    anyOf(undefined, '0', '0.', '0.0', '0.000', '0.001', '0.50', '1', '1.000'),
  );
  await checkProperty(
    t,
    'gzip is sent exactly when it is listed with a weight above 0',
    [fc.uniqueArray(coding, { selector: ([name]) => name.toLowerCase() }), gap],
    (all, space) => {
      const items = all.map(([name, q]) => (q ? `${name}${space};${space}q=${q}` : name));
      const isListed = all.some(([name, q = 1]) => name.toLowerCase() === 'gzip' && Number(q) > 0);
      assert.equal(takesGzip(items.join(`${space},${space}`)), isListed);
    },
  );

  const secret = 'ba_Secret-1';
  const tokens = {
    checkExpiry() {},
    identify: (sha256) => (sha256 === hashSecret(secret) ? { name: 'holder' } : undefined),
  };
  const socket = { remoteAddress: '127.0.0.1' };
  const access = new AccessControl({}, tokens, { identify: () => undefined });
  const valid = fc.tuple(anyCase('bearer '), gap, fc.constant(secret), gap).map((p) => p.join(''));
  await checkProperty(
    t,
    'a header signs in exactly when its words are "bearer" and the token',
    [fc.oneof(valid, mangled(valid), textFromPieces('Bearer', 'Basic', ' ', secret))],
    async (authorization) => {
      const { caller, error } = await access.identify({ socket, headers: { authorization } });
      const [scheme, ...rest] = authorization.trimEnd().split(/\s+/);
      const isRight = scheme.toLowerCase() === 'bearer' && rest.join(' ') === secret;
      assert.equal(caller?.name, isRight ? 'holder' : undefined);
      assert.ok(isRight || error instanceof CredentialError || hasCode(error, 'too_many_requests'));
    },
  );
}

async function sources(t) {
  await checkProperty(
    t,
    "a peer's address loses its mapping and its zone, and nothing else",
    [fc.ipV4(), fc.ipV6().map(shortest), anyOf('', '%eth0', '%eth0.5', '%2')],
    (v4, v6, zone) => {
      assert.deepEqual([v4, `::ffff:${v4}`, v6 + zone].map(plainAddress), [v4, v4, v6]);
      assert.equal(sourceOf(plainAddress(`::ffff:${v4}`)), v4);
    },
  );
  const group = anyOf('0', '0', '1', '11', 'fd00', 'ffff');
  await checkProperty(
    t,
    'two IPv6 addresses are one source exactly when they share a /64',
    [fc.array(group, { minLength: 8, maxLength: 8 }), fc.nat(7), group],
    (groups, at, other) => {
      const [one, two] = [groups.join(':'), shortest(groups.with(at, other).join(':'))];
      assert.equal(sourceOf(one) === sourceOf(two), at >= 4 || groups[at] === other);
    },
  );
}

async function auditQueries(t) {
  const records = Array.from({ length: 12 }, (_, index) => ({
    sequence: 12 - index,
    time: new Date((12 - index) * 1000).toISOString(),
    who: ['Ops', 'kiosk', null][index % 3],
    what: 'POST /v1/power/reboot',
  }));
  const route = auditRoute({
    find: async (most, before = Infinity, matches) =>
      records.filter((one) => one.sequence < before && matches(one)).slice(0, most),
  });
  await checkProperty(
    t,
    "the audit's pages hold each matching record once",
    [fc.integer({ min: 1, max: 13 }), fc.nat(13), anyCase(' ops '), anyOf('+', ' ')],
    async (limit, second, who, plus) => {
      const since = `1970-01-01T01:00:${String(second).padStart(2, '0')}${plus}01:00`;
      const seen = [];
      let cursor;
      do {
        const query = { limit: String(limit), who, since, cursor };
        const { body: page } = await route.run({ query }, {});
        seen.push(...page.items.map((one) => one.sequence));
        cursor = page.nextCursor;
      } while (cursor && seen.length <= records.length);
      assert.deepEqual(
        seen,
        [12, 9, 6, 3].filter((one) => one >= second),
      );
    },
    50,
  );
  const field = anyOf(['limit', '100'], ['cursor', '42'], ['until', '2030-01-31T12:00:00Z']);
  await checkProperty(
    t,
    "a damaged field of the audit's query is a whole number or a cause",
    [field.chain(([name, valid]) => fc.tuple(fc.constant(name), mangled(fc.constant(valid))))],
    ([name, text]) => {
      const { value, faults = [] } = check(route.query, { [name]: text });
      for (const { cause } of faults) assert.match(cause, /^must /);
      assert.ok(faults.length > 0 || Number.isSafeInteger(value[name]));
    },
  );
}

export async function requests(t) {
  for (const part of [bodies, headers, sources, auditQueries]) await part(t);
}

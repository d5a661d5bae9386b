import assert from 'node:assert/strict';
import fc from 'fast-check';
import { parseStatus } from '../../src/cli/fleet/statuses.ts';
import { hasCode } from '../../src/agent/core/errors.ts';
import { parseRequest } from '../../src/agent/fleet/envelope.ts';
import { brokerUrl, parseBroker, parsePrefix } from '../../src/common/mqtt/names.ts';
import {
  anyOf,
  bytes,
  checkProperty,
  mangled,
  textFromPieces,
  valueOrRefusal,
} from '../support/property.js';

const host = fc.oneof(fc.domain(), fc.ipV4(), fc.ipV6());
const broker = fc.record(
  { host, port: fc.integer({ min: 1, max: 65_535 }) },
  { noNullPrototype: true },
);
const json = (value) => Buffer.from(JSON.stringify(value));
const request = fc.record(
  {
    method: anyOf('GET', 'POST', 'DELETE'),
    path: fc.webPath().map((path) => `/v1${path}`),
    body: fc.jsonValue(),
  },
  { noNullPrototype: true },
);
const STATUS_FIELDS = [
  'name',
  'online',
  'reason',
  'tags',
  'version',
  'hostname',
  'addresses',
  'health',
];

export async function fleet(t) {
  await checkProperty(t, "a broker's address comes back from its URL", [broker], (address) =>
    assert.deepEqual(parseBroker(` ${brokerUrl(address).toUpperCase()}/`), address),
  );
  await checkProperty(
    t,
    'a mangled one is whole or refused',
    [mangled(broker.map(brokerUrl))],
    (text) => {
      const address = valueOrRefusal(() => parseBroker(text), /^must /);
      if (address) assert.deepEqual(parseBroker(brokerUrl(address)), address);
    },
  );
  await checkProperty(
    t,
    'a prefix has no wildcard or empty level',
    [textFromPieces('acme', '/', 'fleet')],
    (text) =>
      assert.match(
        valueOrRefusal(() => parsePrefix(text), /^must /) ?? 'refused',
        /^[^/#+$\s\0]+(\/[^/#+\s\0]+){0,3}$/,
      ),
  );
  await checkProperty(t, 'a request comes back from its JSON', [request], (sent) =>
    assert.deepEqual(json(parseRequest(json(sent))), json(sent)),
  );
  const payload = fc.oneof(
    bytes(),
    mangled(request.map((one) => JSON.stringify(one))).map((text) => Buffer.from(text)),
  );
  await checkProperty(t, 'any other payload is a request or a 400', [payload], (given) => {
    const parsed = valueOrRefusal(
      () => parseRequest(given),
      (error) => hasCode(error, 'invalid_request'),
    );
    if (parsed) assert.match(`${parsed.method} ${parsed.path}`, /^[A-Z]+ \//);
  });
  const status = fc.oneof(
    bytes(),
    fc.dictionary(anyOf(...STATUS_FIELDS), fc.jsonValue()).map(json),
  );
  await checkProperty(
    t,
    "any status has the topic's name, and text where text belongs",
    [status],
    (given) => {
      const { name, online, tags, addresses, reason, version, hostname } = parseStatus(
        'gate',
        given,
      );
      assert.deepEqual([name, typeof online], ['gate', 'boolean']);
      for (const text of [...tags, ...addresses, reason, version, hostname])
        assert.equal(typeof (text ?? ''), 'string');
    },
  );
}

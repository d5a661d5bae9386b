import assert from 'node:assert/strict';
import fc from 'fast-check';
import { httpSettings } from '../../src/agent/api/settings.ts';
import { httpsSettings } from '../../src/agent/api/tls/settings.ts';
import { parseJournalTime } from '../../src/cli/features/logs/index.ts';
import { parsePatterns, upTo } from '../../src/cli/fleet/options.ts';
import { formatSpan } from '../../src/cli/text.ts';
import { printable } from '../../src/common/characters.ts';
import { splitList } from '../../src/common/format.ts';
import * as values from '../../src/cli/values.ts';
import { parseCommandLine, UsageError } from '../../src/agent/command-line.ts';
import { check } from '../../src/agent/core/validation.ts';
import { pageQuery } from '../../src/agent/features/logs/schemas.ts';
import { configRequest } from '../../src/agent/features/network/interfaces/config.ts';
import { timePatch } from '../../src/agent/features/time/schemas.ts';
import {
  anyCase,
  anyOf,
  checkProperty,
  mangled,
  textFromPieces,
  staysLinear,
  valueOrRefusal,
} from '../support/property.js';

async function commandLines(t) {
  const units = { s: 1, sec: 1, m: 60, min: 60, h: 3600, hours: 3600, d: 86_400, week: 604_800 };
  const terms = fc.array(fc.tuple(fc.nat(999), anyOf(...Object.keys(units))), {
    minLength: 1,
    maxLength: 4,
  });
  await checkProperty(t, 'a span is the sum of its terms', [terms, anyOf('', ' ')], (all, gap) => {
    const text = all
      .map((term) => term.join(gap))
      .join(gap)
      .toUpperCase();
    const seconds = all.reduce((sum, [count, unit]) => sum + count * units[unit], 0);
    assert.deepEqual(
      [values.duration(text), values.signedDuration(`-${text}`), values.secondsAgo(`${text} ago`)],
      [seconds, -seconds, seconds],
    );
  });
  await checkProperty(
    t,
    'a span that boardctl shows can be typed back',
    [fc.nat(3599)],
    (seconds) => assert.equal(values.duration(formatSpan(seconds)), seconds),
  );
  const hosts = fc.oneof(
    fc.ipV4(),
    fc.ipV6().map((one) => `[${one}]`),
    fc.domain({ size: 'xsmall' }).filter((one) => !one.includes('xn--')),
  );
  await checkProperty(
    t,
    "a board's address keeps its host and port",
    [anyOf('', 'https://', 'http://').chain(anyCase), hosts, anyOf('', ':80', ':443', ':9')],
    (scheme, host, port) => {
      const usual = /^http:/i.test(scheme) ? ':8080' : ':8443';
      const url = values.parseAddress(scheme + host + port);
      assert.equal(url.href, new URL(`${scheme || 'https://'}${host}${port || usual}`).href);
    },
  );
  const word = textFromPieces(
    '1',
    '.',
    'min',
    'h',
    'on',
    'https',
    '://',
    ':',
    '[',
    '::1',
    ']',
    'board',
  );
  await checkProperty(
    t,
    'any word gives a value or advice',
    [word],
    (text) => {
      for (const parse of [values.duration, values.signedDuration, values.count]) {
        assert.ok(Number.isInteger(valueOrRefusal(() => parse(text), /^It must be/) ?? 0));
      }
      valueOrRefusal(() => [values.onOff(text), values.oneOf(['on'])(text)], /^It must be/);
      const url = valueOrRefusal(() => values.parseAddress(text), /^An (IPv6 )?address/);
      if (url) assert.equal(url.href, `${url.origin}/`);
      assert.equal(splitList(text).join(''), text.replace(/[\s,;]/g, ''));
      assert.doesNotMatch(printable(text), /[\p{Cc}\p{Zl}]/u);
    },
    300,
  );
  const option = textFromPieces(
    '0',
    '1',
    '999',
    'all',
    '-',
    'h',
    'ago',
    ',',
    '*',
    '?',
    '/',
    '+',
    '#',
    ' ',
  );
  await checkProperty(
    t,
    'a count, a moment or a selection is within its bounds, or refused',
    [option],
    (text) => {
      const within = (parse) => valueOrRefusal(() => parse(text), /^It must be/);
      assert.match(String(within(upTo(9)) ?? 1), /^[1-9]$/);
      assert.match(String(within(values.parseLines) ?? 0), /^(\d+|Infinity)$/);
      assert.match((within(parsePatterns) ?? ['a']).join(' '), /^[^\s/+#]+( [^\s/+#]+)*$/);
      if (values.secondsAgo(text) === null) assert.equal(parseJournalTime(text), text);
      else assert.match(parseJournalTime(text), /^-(\d{1,6}s|\d+h)$/);
    },
    300,
  );
  const argument = fc.oneof(
    anyOf('check', 'doctor', '--json', '--simulate', '--port', '-c', '--', '80'),
    textFromPieces('--', 'port', '='),
  );
  await checkProperty(
    t,
    "the agent's arguments are taken, or are bad usage",
    [fc.array(argument, { maxLength: 4 })],
    (args) => {
      const port =
        valueOrRefusal(
          () => parseCommandLine(args),
          (error) => error instanceof UsageError,
        )?.port ?? 0;
      assert.ok(Number.isInteger(port) && port >= 0 && port <= 65_535);
    },
  );
}

/** The fields that have a parser behind them, each with a value that it takes. */
const fields = [
  [httpSettings, (listen) => ({ listen }), '[::1]:8080'],
  [httpSettings, (one) => ({ cors_origins: [one] }), 'http://localhost:3000'],
  [httpsSettings, (one) => ({ denied_serials: [one] }), 'serial=0A:1B'],
  [timePatch, (time) => ({ time }), '2030-01-31 12:00:00 +0100'],
  [timePatch, (one) => ({ ntpServers: [one] }), 'pool.ntp.org.'],
  [pageQuery, (since) => ({ since }), '-15 min'],
  [pageQuery, (priority) => ({ priority }), 'warn'],
  [pageQuery, (boot) => ({ boot }), '-1'],
  [pageQuery, (cursor) => ({ cursor }), `s=${'a'.repeat(32)};i=1;b=${'b'.repeat(32)};m=1;t=1;x=1`],
  [configRequest, (one) => ({ dns: [one] }), '::ffff:0:1.2.3.4'],
  [configRequest, (one) => ({ searchDomains: [one] }), 'Plant.Example.'],
  [
    configRequest,
    (one) => ({ ipv4: { method: 'static', addresses: [one] } }),
    '10.0.0.5 mask 255.0.0.0',
  ],
  [
    configRequest,
    (gateway) => ({ ipv6: { method: 'static', addresses: ['fd00::5/64'], gateway } }),
    'fd00::1',
  ],
];

async function requestFields(t) {
  // `parsed` would pass off a library's or the engine's own error as the cause.
  const OWN_CAUSE =
    /^(must|is|has|would|needs) |^".*" (is|has|needs|belongs) |^[\da-f.:]+ (is|cannot) /s;
  for (const [schema, wrap, valid] of fields) {
    t.equal(check(schema, wrap(valid)).faults, undefined, valid);
    await checkProperty(
      t,
      `near ${valid} is a value or a cause`,
      [mangled(fc.constant(valid))],
      (text) => {
        const { value, faults = [] } = check(schema, wrap(text));
        for (const { cause } of faults) assert.match(cause, OWN_CAUSE);
        JSON.stringify(value, (_, inner) => {
          if (typeof inner === 'string') assert.doesNotMatch(inner, /[^!-~]/);
          assert.ok(!Number.isNaN(inner));
          return inner;
        });
      },
    );
  }
  const checkAll = (text) => fields.map(([schema, wrap]) => check(schema, wrap(text)));
  staysLinear(t, 'every field', checkAll, [
    ['1', ' '],
    ['', '1'],
    ['', 'a.'],
  ]);
}

export async function argumentsAndFields(t) {
  for (const part of [commandLines, requestFields]) await part(t);
}

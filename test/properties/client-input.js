import assert from 'node:assert/strict';
import fc from 'fast-check';
import { localCommand } from '../../src/cli/command.ts';
import { configRequest } from '../../src/cli/features/network/config-request.ts';
import { complete } from '../../src/cli/completion.ts';
import { Failure } from '../../src/cli/failure.ts';
import { argument, flag, option } from '../../src/cli/parameters.ts';
import { oneOf } from '../../src/cli/values.ts';
import { readSignIn } from '../../src/console/lib/credentials.ts';
import { splitAddresses } from '../../src/console/features/network/split-addresses.ts';
import { routeTo, parseRoute } from '../../src/console/lib/router.ts';
import { toUrlHost } from '../../src/common/features/network/addresses.ts';
import { nonBlankLines } from '../../src/common/text.ts';
import {
  anyOf,
  checkProperty,
  mangled,
  textFromPieces,
  valueOrRefusal,
} from '../support/property.js';
import { shortest } from './addresses.js';

async function consoleFields(t) {
  const host = fc.oneof(
    fc.ipV4(),
    fc.ipV6().map((one) => `[${one}]`),
    fc.stringMatching(/^[a-zA-Z]{1,8}(\.local)?$/),
  );
  const url = fc.tuple(
    anyOf('', 'http://', ' HTTPS://'),
    host,
    anyOf('', ':8443'),
    anyOf('', '/#/a'),
  );
  await checkProperty(
    t,
    'a host is spelt as the browser spells it',
    [url, fc.ipV6()],
    (parts, v6) => {
      assert.equal(toUrlHost(parts.join('')), new URL(`http://${parts[1]}`).hostname);
      for (const text of [v6, `${v6}/64`]) assert.equal(toUrlHost(text), `[${shortest(v6)}]`);
    },
  );
  await checkProperty(t, 'any text gives a bare host or null', [mangled(host)], (text) => {
    const found = toUrlHost(text);
    if (found !== null) assert.equal(new URL(`http://${found}/`).hostname, found);
  });

  const secret = fc.stringMatching(/^ba_[\w-]{1,43}$/);
  const edge = anyOf('', ' ', '\r\n', '\u200B', '\uFEFF', '\u00A0');
  const quote = anyOf('', '"', "'");
  await checkProperty(
    t,
    'a token or a login link survives what copying adds',
    [secret, anyOf('', 'bearer ', 'Authorization: Bearer '), quote, fc.boolean(), edge],
    (token, label, mark, isLabelQuoted, end) => {
      const text = (isLabelQuoted ? mark + label : label + mark) + token + mark;
      assert.deepEqual(readSignIn(end + text + end), { token });
      const link = `${mark}https://board:8443/#/change?id=1&login=${token}${mark}`;
      assert.deepEqual(readSignIn(end + link + end), { code: token });
    },
  );
}

async function lists(t) {
  const entry = fc.oneof(
    fc.tuple(
      fc.oneof(fc.ipV4(), fc.ipV6()).map((one) => `${one}/24`),
      anyOf(' ', '\n', ',', ' ; '),
    ),
    fc.tuple(
      fc.ipV4().map((one) => `${one} 255.255.255.0`),
      anyOf(',', ' ; ', ',\n'),
    ),
  );
  await checkProperty(
    t,
    'a list of addresses comes apart, and a netmask stays',
    [fc.array(entry)],
    (all) =>
      assert.deepEqual(
        splitAddresses(all.flat().join('')),
        all.map(([address]) => address),
      ),
  );
  const secret = fc.string({ unit: 'grapheme' }).map((text) => ` ${text}x `);
  const blanks = fc.array(anyOf('\n', '\r\n', '\r', '\n \t\n')).map((all) => all.join(''));
  await checkProperty(t, "a secret's line keeps its spaces", [blanks, secret, blanks], (...parts) =>
    assert.deepEqual(nonBlankLines(parts.join('')), [parts[1]]),
  );
}

async function routes(t) {
  const page = fc.stringMatching(/^[a-z-]{0,12}$/);
  const value = textFromPieces('?', '#/', '%3F', 'kiosk').map((text) => text.toWellFormed());
  await checkProperty(
    t,
    "a console's route reads back as it was made",
    [page, value],
    (name, unit) => {
      const place = parseRoute(routeTo(name, { unit }));
      assert.deepEqual([place.page, [...place.query]], [name, [['unit', unit]]]);
    },
  );
  await checkProperty(
    t,
    "any fragment gives a page's plain name",
    [textFromPieces('#/', 'units', '?')],
    (hash) => assert.match(parseRoute(hash).page, /^[\w-]*$/),
  );
}

async function networkOptions(t) {
  const none = { address: [], gateway: [], dns: [], search: [] };
  const config = {
    ipv4: { method: 'static', addresses: ['10.0.0.5/8'], gateway: '10.0.0.1' },
    ipv6: { method: 'static', addresses: ['fd00::5/64'], gateway: 'fd00::1' },
  };
  const request = (values) => configRequest({ name: 'eth0', config }, { ...none, ...values });
  const some = (one) => fc.array(one, { maxLength: 2 });
  await checkProperty(
    t,
    'each option reaches its own family, and what is not named is kept',
    [some(fc.ipV4()), some(fc.ipV6()), fc.subarray(['10.9.9.9', 'fd09::9']), fc.boolean()],
    (v4, v6, gateway, isJoined) => {
      const all = [...v6, ...v4];
      const address = isJoined && all.length > 0 ? [all.join(',')] : all;
      const made = request({ address, gateway, dns: ['None'] });
      assert.deepEqual([made.dns, made.searchDomains], [[], undefined]);
      for (const [family, given, own] of [
        ['ipv4', v4, '10.9.9.9'],
        ['ipv6', v6, 'fd09::9'],
      ]) {
        const wanted = { ...config[family], routeMetric: undefined };
        if (given.length > 0) wanted.addresses = given;
        if (gateway.includes(own)) wanted.gateway = own;
        assert.deepEqual(made[family], given.length || gateway.includes(own) ? wanted : undefined);
      }
    },
  );
  const words = some(textFromPieces('10.0.0.5', '::1', ',', 'none'));
  await checkProperty(
    t,
    'any options give a change or are bad usage',
    [fc.record({ address: words, gateway: words, dns: words, dhcp: fc.boolean() })],
    (values) => {
      const isUsage = (error) => error instanceof Failure && error.kind === 'usage';
      const made = valueOrRefusal(() => request(values), isUsage);
      assert.ok(!made || made.ipv4 || made.ipv6 || made.dns);
    },
  );
}

async function completion(t) {
  const globals = { host: option('name', '', { short: 'H' }), json: flag('') };
  const offers = (words, units) => {
    const parameters = {
      unit: argument('', { complete: async () => units }),
      runMode: option('mode', '', { parse: oneOf(['fast', 'safe']) }),
    };
    const start = localCommand('', parameters, async () => {});
    const commands = { 'service|unit': { summary: '', commands: { start, stop: start } } };
    return complete(words, commands, globals, () => ({}));
  };
  const place = anyOf(
    [[], ['service']],
    [['unit'], ['start', 'stop']],
    [['service', 'stop'], ['a.service']],
    [
      ['service', '--run-mode'],
      ['fast', 'safe'],
    ],
    [['unit', 'start', 'x'], []],
  );
  await checkProperty(
    t,
    'global options before a word do not change its offers',
    [
      place,
      anyOf(['--json'], ['-H', 'service'], ['--host=x']),
      fc.nat(),
      anyOf('', 's', 'sta', 'a'),
    ],
    async ([words, all], extra, at, last) => {
      const typed = words.toSpliced(at % Math.max(1, words.length), 0, ...extra);
      assert.deepEqual(
        await offers([...typed, last], ['a.service']),
        all.filter((one) => one.startsWith(last)),
      );
    },
  );
  await checkProperty(
    t,
    "the board's names are offered only if a shell takes them as they are",
    [fc.array(mangled(anyOf('a.service', 'a`b`', 'a|b')), { maxLength: 5 })],
    async (units) => {
      const [first, ...others] = await offers(['unit', 'start', ''], ['getty@tty1', ...units]);
      assert.equal(first, 'getty@tty1');
      for (const one of others) assert.doesNotMatch(one, /^$|[^!-~]|[\\"'`$;&|<>(){}[\]*?#~!]/);
    },
  );
}

export async function clientInput(t) {
  for (const part of [consoleFields, lists, routes, networkOptions, completion]) await part(t);
}

// With schemas made for the test. test/properties/secrets.test.js searches the agent's own.
import assert from 'node:assert/strict';
import { buffer } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import fc from 'fast-check';
import t from 'tap';
import * as z from 'zod';
import { Audit } from '../../src/agent/api/audit/audit.ts';
import { Dispatcher } from '../../src/agent/api/dispatcher.ts';
import { problemFor } from '../../src/agent/api/problem.ts';
import { AgentError } from '../../src/agent/core/errors.ts';
import { createLogger } from '../../src/agent/core/log.ts';
import { redactValues } from '../../src/agent/core/redact-text.ts';
import { Reply, route } from '../../src/agent/core/route.ts';
import { redactSecrets, secret, secretFields } from '../../src/agent/core/secrets.ts';
import { check, parsed } from '../../src/agent/core/validation.ts';
import { SupportBundle } from '../../src/agent/features/support/bundle.ts';
import { anyOf, checkProperty } from '../support/property.js';

const hidden = '[withheld]';
const text = z.string();

/** Each takes a schema with a valid input, and gives another. */
const derivations = {
  optional: ([schema, value]) => [schema.optional(), value],
  nullable: ([schema, value]) => [schema.nullable(), value],
  default: ([schema, value]) => [schema.default(value), value],
  prefault: ([schema, value]) => [schema.prefault(value), value],
  readonly: ([schema, value]) => [schema.readonly(), value],
  describe: ([schema, value]) => [schema.describe('Described'), value],
  refine: ([schema, value]) => [schema.refine(() => true), value],
  lazy: ([schema, value]) => [z.lazy(() => schema), value],
  'pipe from': ([schema, value]) => [schema.pipe(z.unknown()), value],
  'pipe to': ([schema, value]) => [z.unknown().pipe(schema), value],
  preprocess: ([schema, value]) => [z.preprocess((given) => given, schema), value],
  transform: ([schema, value]) => [schema.transform((moved) => ({ kept: moved })), value],
  union: ([schema, value]) => [z.union([z.boolean(), schema]), value],
  array: ([schema, value]) => [z.array(schema), [value]],
  tuple: ([schema, value]) => [z.tuple([z.int(), schema]), [1, value]],
  record: ([schema, value]) => [z.record(text, schema), { any: value }],
  object: ([schema, value]) => [z.object({ inner: schema }), { inner: value }],
  extend: ([schema, value]) => [z.object({ a: schema }).extend({ b: z.int() }), { a: value, b: 1 }],
  partial: ([schema, value]) => [z.object({ a: schema, b: text }).partial(), { a: value }],
  intersection: ([schema, value]) => [z.object({ a: schema }).and(z.object({})), { a: value }],
  'discriminated union': ([schema, value]) => [
    z.discriminatedUnion('kind', [
      z.object({ kind: z.literal(1), a: text }),
      z.object({ kind: z.literal(2), a: schema }),
    ]),
    { kind: 2, a: value },
  ],
};

await t.test('the mark', async (t) => {
  const copiesOf = (leaf, names) => {
    const [inner, value] = names.reduce((pair, name) => derivations[name](pair), [leaf, 'Zq7x']);
    const schema = z.object({ outer: inner, kept: text });
    const input = { outer: value, kept: 'Plain' };
    const output = schema.parse(input);
    return Object.entries({ input, output, reply: output }).map(([form, one]) =>
      JSON.stringify(redactSecrets(schema, one, form)),
    );
  };
  const withholdsOnlyTheMarked = (names) => {
    for (const copy of copiesOf(secret(text), names)) assert.match(copy, /^(?!.*Zq7).*Plain/);
    for (const copy of copiesOf(text, names)) assert.match(copy, /Zq7x.*Plain/);
  };
  const names = Object.keys(derivations);
  for (const name of names) t.doesNotThrow(() => withholdsOnlyTheMarked([name]), name);
  const chains = fc.array(anyOf(...names), { maxLength: 5 });
  await checkProperty(t, 'survives at any depth', [chains], withholdsOnlyTheMarked, 300);

  const login = secret(z.object({ user: text, word: text }));
  for (const schema of [
    login.extend({ more: text }),
    login.pick({ word: true }),
    login.partial(),
  ]) {
    t.equal(redactSecrets(schema, { word: 'x' }, 'input'), hidden, 'on a whole object');
  }
  t.strictSame(secretFields(text), [], 'is not put on the schema that was given');

  const tree = z.object({ pin: secret(text), children: z.lazy(() => z.array(tree)) });
  t.strictSame(redactSecrets(tree, { children: [{ pin: '1234' }] }, 'input'), {
    children: [{ pin: hidden }],
  });
  const embedded = text.transform((json) => JSON.parse(json)).pipe(tree);
  t.equal(redactSecrets(embedded, '{"pin":"1234"}', 'input'), hidden, 'in text yet to be parsed');

  const described = text.min(4).describe('A PIN');
  t.strictSame(z.toJSONSchema(secret(described)), z.toJSONSchema(described), 'is not published');
});

await t.test('what no schema describes is withheld', async (t) => {
  const shape = { name: text, extra: z.unknown().optional() };
  const value = { name: 'a', extra: 'b', stray: { c: 1 }, constructor: 'd' };
  for (const schema of [z.object(shape), z.strictObject(shape), z.looseObject(shape)]) {
    t.strictSame(redactSecrets(schema, value, 'input'), {
      name: 'a',
      extra: hidden,
      stray: hidden,
      constructor: hidden,
    });
  }
});

await t.test('a validation message quotes no secret', async (t) => {
  const quoting = parsed((given) => {
    throw new Error(`${JSON.stringify(given)} is not ${given.toLowerCase()}`);
  });
  const schema = z.object({ puk: secret(quoting), apn: quoting });
  t.strictSame(check(schema, { puk: ' Open "Sesame" ', apn: 'Web' }).faults, [
    { path: ['puk'], cause: `"${hidden}" is not ${hidden}` },
    { path: ['apn'], cause: '"Web" is not web' },
  ]);
  const deep = JSON.parse(`${'['.repeat(30_000)}${']'.repeat(30_000)}`);
  t.equal(check(schema, { puk: deep, apn: deep }).faults.length, 2, 'however deep the input');
  t.equal(redactValues('a secret 1', ['secret', 'held', '1']), `a ${hidden} 1`);
});

await t.test('a request', async (t) => {
  const logs = [];
  const log = createLogger('debug', (line) => logs.push(line));
  const folder = t.testdir();
  const audit = new Audit({ root: folder, stateFolder: folder }, log);
  t.teardown(() => audit.stop());
  const caller = { via: 'socket', name: 'socket', role: 'admin', from: null };
  const modem = z.object({
    ping: text,
    countryCode: text,
    puk: secret(z.int()),
    text: secret(text),
    url: secret(z.url()),
    proxy: z.url(),
  });
  const body = {
    ping: 'gateway',
    countryCode: 'DE',
    puk: 80_417_263,
    text: 'Open sesame',
    url: 'https://updates.example/x?signature=sesame',
    proxy: 'http://ana:sesame@proxy.example',
  };
  const recorded = {
    ...body,
    ...{ puk: hidden, text: hidden, url: hidden },
    proxy: `http://ana:${hidden}@proxy.example`,
  };
  const routeWith = (more) =>
    route({ method: 'PUT', path: '/modem', role: 'admin', body: modem, handle() {}, ...more });
  const send = async (one, call) => {
    const running = new Dispatcher(audit, log).run(one, { path: '/modem', caller, body, ...call });
    const reply = await running.catch(problemFor);
    return { reply, record: (await audit.find(1))[0] };
  };

  await t.test('is recorded by its marks, and not by its names', async (t) => {
    const query = z.object({ pin: secret(text), slot: text });
    const { record } = await send(routeWith({ query }), {
      query: { pin: 'sesame', slot: '1' },
      body: { ...body, stray: 'sesame' },
    });
    t.strictSame(record.request, { ...recorded, stray: hidden });
    t.equal(decodeURIComponent(record.what), `PUT /modem?pin=${hidden}&slot=1`);
  });

  await t.test('that was never validated is recorded only if it is valid', async (t) => {
    const run = () => Promise.reject(new AgentError('service_unavailable', 'It has failed.'));
    const stopped = { ...routeWith(), run };
    t.strictSame((await send(stopped)).record.request, recorded);
    const { record } = await send(stopped, { body: { ping: 'sesame' } });
    t.has(record, { code: 'service_unavailable', request: null });
  });

  await t.test('loses its secrets in what its handler logs and throws', async (t) => {
    const failing = (makeError) =>
      routeWith({
        async handle({ body: { puk, text, ping } }) {
          log.debug({ sent: { puk, ping } }, `sending ${text}`);
          throw makeError(`The modem refused ${puk}`);
        },
      });
    const detail = `The modem refused ${hidden}`;
    t.has(await send(failing((why) => new AgentError('operation_failed', why, { puk: why }))), {
      reply: { status: 409, detail, errors: { puk: detail } },
      record: { detail, request: recorded },
    });
    t.match(logs.join(''), `sending ${hidden} sent={"puk":"${hidden}","ping":"gateway"}`);
    for (const makeError of [(why) => new TypeError(why), String]) {
      t.has((await send(failing(makeError))).reply, { status: 500 });
      t.match(
        logs.findLast((line) => line.includes('a request failed')),
        detail,
      );
    }
  });

  await t.test('gets back only the secrets that its route hands out', async (t) => {
    const response = z.object({ pin: secret(text), code: secret(text, { shownInReply: true }) });
    const result = { pin: 'sesame', code: 'new' };
    const routes = [
      routeWith({ response, handle: () => result }),
      routeWith({ method: 'GET', response, handle: () => result }),
      routeWith({
        alsoResponds: { 202: { schema: response } },
        handle: () => new Reply(202, result),
      }),
    ];
    for (const one of routes)
      t.strictSame((await send(one)).reply.body, { pin: hidden, code: 'new' });
  });

  t.notMatch(logs.join('') + JSON.stringify(await audit.find(100)), /sesame|80417263/);
  log.info('80417263');
  t.match(logs.at(-1), '80417263', 'and no secret is remembered after its request');
});

await t.test('a bundle loses the secrets of settings and replies, at any depth', async (t) => {
  const schema = z.object({
    tokens: z.array(z.object({ name: text, sha256: secret(text) })),
    mqtt: z.object({
      url: text,
      password: secret(text),
      private_key: secret(text).transform((pem) => Buffer.from(pem)),
    }),
    hotkeys: z.array(z.object({ keys: text })),
    wifi: z.object({ countryCode: text }),
  });
  const { value: settings } = check(schema, {
    tokens: [{ name: 'ui', sha256: 'abc' }],
    mqtt: { url: 'mqtt://a:b@c', password: 'p', private_key: 'k' },
    hotkeys: [{ keys: 'Alt+F4' }],
    wifi: { countryCode: 'DE' },
  });
  const messages = route({
    method: 'GET',
    path: '/v1/messages',
    response: z.object({ text: secret(text, { shownInReply: true }), keyCount: z.int() }),
    handle: () => ({ text: 'Open sesame', keyCount: 2, stray: 'sesame' }),
  });
  const bundle = new SupportBundle({
    settings: { ...settings, unknownKeys: ['a line'] },
    settingsSchema: schema,
    platform: { root: t.testdir() },
    features: { all: [], routes: () => [messages] },
  });
  const content = await bundle.create({ replied: Promise.resolve() });
  const tar = gunzipSync(await buffer(content.chunks())).toString();
  const [settingsFile, reply] = tar.match(/(?<=\0)\{\n[^\0]*/g).map((one) => JSON.parse(one));
  t.strictSame(settingsFile, {
    tokens: [{ name: 'ui', sha256: hidden }],
    mqtt: { url: `mqtt://a:${hidden}@c`, password: hidden, private_key: hidden },
    hotkeys: [{ keys: 'Alt+F4' }],
    wifi: { countryCode: 'DE' },
    unknownKeys: ['a line'],
  });
  t.strictSame(reply, { text: hidden, keyCount: 2, stray: hidden });
});

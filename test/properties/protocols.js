import assert from 'node:assert/strict';
import { once } from 'node:events';
import { mkdirSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { endianness } from 'node:os';
import { text as textOf } from 'node:stream/consumers';
import fc from 'fast-check';
import { reconnecting } from '../../src/client/stream.ts';
import { AgentError } from '../../src/agent/core/errors.ts';
import { createLogger } from '../../src/agent/core/log.ts';
import { HELPER_SOCKET, HelperClient, helperReply } from '../../src/agent/core/privileged.ts';
import { readIntrospection } from '../../src/agent/features/explorer/introspection.ts';
import { EvdevDecoder } from '../../src/agent/features/hotkeys/evdev.ts';
import { undoTrial } from '../../src/agent/features/network/privileged.ts';
import { Helper } from '../../src/agent/helper/helper.ts';
import { SimulatedBoard } from '../../src/simulator/board.ts';
import {
  anyOf,
  chunked,
  chunkSizes,
  checkProperty,
  mangled,
  prose,
  staysLinear,
  valueOrRefusal,
} from '../support/property.js';

async function keyboards(t) {
  const event = fc.tuple(anyOf(0, 1, 1, 4), anyOf(0, 3, 62, 0x2ff), fc.nat(2), fc.nat(255));
  await checkProperty(
    t,
    'key events come back, less those of a report that lost some',
    [fc.array(event), anyOf(4, 8), chunkSizes],
    (events, wordBytes, sizes) => {
      const records = events.map(([type, code, value, time]) => {
        const record = Buffer.alloc(2 * wordBytes + 8, time);
        record[`writeUInt16${endianness()}`](type, 2 * wordBytes);
        record[`writeUInt16${endianness()}`](code, 2 * wordBytes + 2);
        record[`writeInt32${endianness()}`](value, 2 * wordBytes + 4);
        return record;
      });
      const heard = [];
      const listener = { key: (...key) => heard.push(key), releaseAll: () => heard.push('lost') };
      const decoder = new EvdevDecoder(listener, wordBytes);
      for (const chunk of chunked(Buffer.concat(records), sizes)) decoder.push(chunk);
      const expected = events.flatMap(([type, code, value], index) => {
        const marker = events.slice(0, index).findLast((one) => one[0] === 0 && one[1] <= 3);
        if (type === 0 && code === 3) return ['lost'];
        return type === 1 && marker?.[1] !== 3 ? [[code, ['up', 'down', 'repeat'][value]]] : [];
      });
      assert.deepEqual(heard, expected);
    },
  );
}

async function introspection(t) {
  const name = fc.stringMatching(/^[A-Za-z\d]\w{0,5}$/);
  const arg = fc.tuple(name, anyOf('s', 'a{sv}', '(ii)'));
  const method = fc.tuple(name, fc.array(arg, { maxLength: 2 }), fc.array(arg, { maxLength: 2 }));
  const object = fc.tuple(
    fc.array(method, { maxLength: 3 }),
    fc.uniqueArray(name, { maxLength: 3 }),
    anyOf('', '\n ', '<!-- <node name="no"/> -->'),
  );
  const toXml = ([methods, children, gap]) => {
    const args = (all, direction) =>
      all.map(([id, type]) => `<arg name="${id}" type='${type}' ${direction}/>`);
    const members = methods.flatMap(([id, given, returned]) => [
      `<method name="${id}">`,
      ...args(given, ''),
      ...args(returned, 'direction="out"'),
      '</method>',
    ]);
    const nodes = children.map((child) => `<node name="${child}"/>`);
    return [
      '<node>',
      '<interface name="a.B">',
      ...members,
      '</interface>',
      ...nodes,
      '</node>',
    ].join(gap);
  };
  await checkProperty(
    t,
    "an object's description comes back",
    [object],
    (described) => {
      const [methods, children] = described;
      const args = (all) => all.map(([id, signature]) => ({ name: id, signature }));
      const [whole, brief] = [true, false].map((members) =>
        readIntrospection(toXml(described), '/a', members),
      );
      assert.deepEqual(
        whole.interfaces[0].methods,
        methods.map(([id, given, returned]) => ({
          name: id,
          in: args(given),
          out: args(returned),
        })),
      );
      for (const found of [whole, brief])
        assert.deepEqual(new Set(found.children), new Set(children.map((child) => `/a/${child}`)));
    },
    50,
  );
  const read = (xml, members = true) =>
    valueOrRefusal(
      () => readIntrospection(xml, '/a', members),
      ({ code }) => code === 'bad_daemon_reply',
    );
  await checkProperty(
    t,
    'a mangled one is refused, or names only objects below',
    [mangled(object.map(toXml)), fc.boolean()],
    (xml, members) => {
      for (const child of read(xml, members)?.children ?? []) assert.match(child, /^\/a(\/\w+)+$/);
    },
  );
  staysLinear(t, 'introspection', read, [
    ['', '<node>'],
    ['<node ', 'a', '>'],
    ['<node a', ' ', '>'],
    ['<node>', '<!--'],
    ['<node><node name="', 'a/', '"/></node>'],
  ]);
}

async function clientStream(t) {
  const follow = async (input, sizes) => {
    const [frames, stop] = [[], new AbortController()];
    let resumesAt;
    const headers = new Headers({ 'content-type': 'text/event-stream' });
    const replies = [{ status: 200, headers, chunks: chunked(input, sizes) }];
    const open = async (id) => {
      resumesAt = id;
      if (replies.length === 0) stop.abort();
      return replies.pop();
    };
    for await (const frame of reconnecting(open, { signal: stop.signal, firstRetryMs: 0 }))
      frames.push(frame);
    return { frames, resumesAt };
  };
  const events = fc
    .array(fc.tuple(anyOf('time.changed', 'resync'), prose), { maxLength: 4 })
    .map((all) =>
      all.map(([type, text], index) => ({ id: `run-${index + 1}`, type, data: { text } })),
    );
  const toText = (frames) =>
    `retry: 2000\nid: run-0\n\n${frames.map(({ id, type, data }) => `id: ${id}\nevent: ${type}\ndata: ${JSON.stringify(data)}\n\n: beat\n\n`).join('')}`;
  await checkProperty(
    t,
    'the client gets each whole event, and resumes after the last',
    [events, chunkSizes, fc.nat()],
    async (all, sizes, place) => {
      const [input, opening] = [Buffer.from(toText(all)), toText([]).length];
      const received = input.subarray(0, opening + (place % (input.length - opening + 1)));
      const frames = all.slice(0, `${received}`.split('}\n\n').length - 1);
      assert.deepEqual(await follow(received, sizes), {
        frames,
        resumesAt: `run-${frames.length}`,
      });
    },
  );
  await checkProperty(
    t,
    "a mangled stream gives events or the client's own error",
    [mangled(events.map(toText)), chunkSizes],
    (text, sizes) =>
      follow(Buffer.from(text), sizes).catch((error) =>
        assert.equal(error.code, 'unexpected_reply'),
      ),
    50,
  );
}

async function helperProtocol(t) {
  // It is never powered on: only its folder is needed.
  const board = new SimulatedBoard();
  t.teardown(() => board.dispose());
  const logs = [];
  const helper = new Helper(
    board.platform,
    assert.fail,
    createLogger('info', (line) => logs.push(line)),
  );
  const path = board.disk.path('/helper.sock');
  await helper.start({ path });
  t.teardown(() => helper.stop());
  const ask = async (request, sizes) => {
    const socket = connect(path);
    for (const chunk of chunked(Buffer.from(request), sizes))
      await new Promise((sent) => socket.write(chunk, sent));
    return helperReply.parse(JSON.parse(await textOf(socket.end())));
  };
  const request = JSON.stringify({ operation: undoTrial.name, args: { id: 'abc' } });
  await checkProperty(
    t,
    'the helper takes a request in any pieces',
    [chunkSizes],
    async (sizes) =>
      assert.deepEqual(await ask(request, sizes), { error: null, result: { kept: false } }),
    10,
  );
  const withSecret = fc.constant(request.replace('"abc"', '"Zq7Zq7 horse"'));
  await checkProperty(
    t,
    'it refuses a mangled one, and repeats no value',
    [mangled(withSecret)],
    async (text) => {
      const { error } = await ask(text, [Infinity]);
      assert.match(error.code, /^(invalid_request|unsupported)$/);
      assert.doesNotMatch(error.detail + logs.splice(0), /Zq7/);
    },
  );

  let reply;
  mkdirSync(board.disk.path('/run'), { recursive: true });
  const standIn = createServer({ allowHalfOpen: true }, (socket) =>
    socket.resume().on('end', () => socket.end(reply)),
  );
  await once(standIn.listen(board.disk.path(HELPER_SOCKET)), 'listening');
  t.teardown(() => standIn.close());
  const replies = anyOf(
    '{"error":null,"result":{"kept":true}}',
    '{"error":{"code":"busy","detail":"x"}}',
  );
  await checkProperty(
    t,
    "a mangled reply is a result or the agent's own error",
    [mangled(replies)],
    (text) => {
      reply = text;
      return new HelperClient(board.disk.root).run(undoTrial, { id: 'abc' }).then(
        (result) => assert.deepEqual(result, { kept: true }),
        (error) => assert.ok(error instanceof AgentError, error),
      );
    },
  );
}

export async function protocols(t) {
  for (const part of [keyboards, introspection, clientStream, helperProtocol]) await part(t);
}

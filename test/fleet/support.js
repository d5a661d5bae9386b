import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, readFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { setTimeout } from 'node:timers/promises';
import * as z from 'zod';
import { Dispatcher } from '../../src/agent/api/dispatcher.ts';
import { BoardState } from '../../src/agent/core/board-state.ts';
import { EventHub } from '../../src/agent/core/events.ts';
import { createLogger } from '../../src/agent/core/log.ts';
import { route } from '../../src/agent/core/route.ts';
import { FleetLink } from '../../src/agent/fleet/link.ts';
import { fleetSettings } from '../../src/agent/fleet/settings.ts';
import { Connection } from '../../src/common/mqtt/mqtt.ts';
import { passwordOf } from '../support/broker.js';
import { eventually } from '../support/wait.js';

/**
 * The production link and dispatcher with one route behind them, so that a process can hold many.
 * `restart` hears each `unit restart`, and `record` what goes to the audit.
 */
export function bareBoard(settings, options) {
  const {
    stateFolder,
    restart,
    routes = [],
    record = () => {},
    isClockSynchronized = false,
  } = options;
  const { log = createLogger('silent') } = options;
  const hub = new EventHub();
  const publish = hub.declare(
    { 'power.cancelled': z.object({}), 'network.interface.changed': z.object({}) },
    ['network.interface.changed'],
  );
  const restartUnit = route({
    method: 'POST',
    path: '/v1/units/{name}/restart',
    role: 'operator',
    operationId: 'restartUnit',
    params: z.object({ name: z.string() }),
    body: z.object({}),
    async handle({ params: { name } }) {
      return { name, activeState: 'active', subState: 'running', ...(await restart(name)) };
    },
  });
  const link = new FleetLink({
    // `unchecked` is for a keep-alive that is shorter than a board may have.
    settings: {
      ...fleetSettings([]).parse({ events: ['power'], ...settings }),
      ...options.unchecked,
    },
    platform: {
      root: '/nonexistent',
      stateFolder,
      interfaceAddresses: () => ({ eth0: ['10.0.0.2/24'] }),
    },
    routes: [restartUnit, ...routes],
    dispatcher: new Dispatcher({ record: async (...given) => void record(...given) }, log),
    isClockSynchronized: async () => isClockSynchronized,
    failedUnits: () => undefined,
    board: new BoardState(),
    hub,
    log,
  });
  link.start();
  return { link, hub, publish };
}

/** One that lasts as long as the test. */
export function startBare(t, broker, settings, options) {
  const board = bareBoard(settings, {
    stateFolder: mkdtempSync(broker.path('state-')),
    ...options,
  });
  t.teardown(() => board.link.stop());
  return board;
}

/** A client written from docs/fleet.md. `kind` is one of `broker.ports`. */
export async function rawClient(t, broker, name, options = {}) {
  const { kind = 'callers', clientId, onMessage = () => {} } = options;
  const pem = !kind.endsWith('Passwords') && readFileSync(await broker.enrol(kind, name), 'utf8');
  const proof = pem ? { cert: pem, key: pem } : { username: name, password: passwordOf(name) };
  const heard = [];
  const connection = await Connection.open({
    broker: { host: '127.0.0.1', port: broker.ports[kind] },
    credentials: { ca: broker.authorities.broker.cert, ...proof },
    clientId: clientId ?? randomBytes(8).toString('hex'),
    keepaliveSeconds: 60,
    maxPacketBytes: 4 << 20,
    timeoutMs: 60_000,
    signal: new AbortController().signal,
    onMessage(message) {
      const isWhole = message.payload.length > 0 && !message.userProperties?.offset;
      heard.push({ ...message, json: isWhole && JSON.parse(message.payload) });
      onMessage(heard.at(-1));
    },
  });
  t.teardown(() => connection.destroy());
  // The ACL decides what comes of it.
  await connection.subscribe(['fleet/#']);
  const send = async (board, request, how = {}) => {
    const correlation = randomBytes(8);
    const payload = typeof request === 'string' ? request : JSON.stringify(request);
    const responseTopic = `fleet/callers/${name}/replies/${board}`;
    const topic = `fleet/boards/${board}/requests/${name}`;
    await connection.publish(topic, payload, { responseTopic, correlation, ...how });
    return () => heard.find((one) => one.correlation?.equals(correlation))?.json;
  };
  const ask = async (...given) => eventually('a reply', await send(...given));
  const ticket = async (board, query = '') =>
    (await ask(board, { method: 'GET', path: `/ticket${query}` })).body.ticket;
  const statusOf = (board) =>
    heard.findLast(({ topic }) => topic === `fleet/boards/${board}/status`)?.json;
  return {
    connection,
    heard,
    send,
    ask,
    ticket,
    statusOf,
    get: (board, path) => ask(board, { method: 'GET', path }),
    change: async (board, method, path, body) =>
      ask(board, { method, path, body, ticket: await ticket(board) }),
    untilOnline: (board) => eventually(`${board} to be online`, () => statusOf(board)?.online),
  };
}

/** The network between a client and a port. It counts bytes, and can refuse, cut, mute and crawl. */
export async function relay(t, port) {
  const state = { bytes: 0, isRefusing: false, sockets: new Set(), mutes: () => false };
  /** Bytes a second, `up` and `down`. Like a modem, it takes all that it is sent at once. */
  state.rates = {};
  const server = createServer({ noDelay: true }, (near) => {
    if (state.isRefusing) return near.destroy();
    const far = connect({ port, host: '127.0.0.1', noDelay: true });
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      state.sockets.add(from);
      const way = from === near ? 'up' : 'down';
      let passed = Promise.resolve();
      const pass = async (chunk) => {
        let at = 0;
        for (let step; at < chunk.length && state.rates[way] && !to.destroyed; at += step) {
          step = Math.min(Math.ceil(state.rates[way] / 20), chunk.length - at);
          await setTimeout((1000 * step) / state.rates[way]);
          to.write(chunk.subarray(at, at + step));
        }
        if (at < chunk.length) to.write(chunk.subarray(at));
      };
      from.on('data', (chunk) => {
        state.bytes += chunk.length;
        if (!state.mutes(way)) passed = passed.then(() => pass(chunk));
      });
      from.on('error', () => {});
      from.on('close', () => (state.sockets.delete(from), passed.then(() => to.end())));
    }
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const cut = () => state.sockets.forEach((socket) => socket.destroy());
  t.teardown(() => (cut(), server.close()));
  return Object.assign(state, { cut, url: `mqtts://127.0.0.1:${server.address().port}` });
}

import { spawn } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { connect, Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import multicastDns from 'multicast-dns';
import { projectRoot } from '../../scripts/project.js';
import { boardctl } from '../../src/cli/boardctl.ts';
import { Failure } from '../../src/cli/failure.ts';
import { eventually } from '../support/wait.js';

export const program = join(projectRoot, 'build/boardctl.cjs');
export const guard = `--require=${join(projectRoot, 'test/cli/loopback-only.cjs')}`;

export function scratch(t) {
  const folder = mkdtempSync(join(tmpdir(), 'boardctl-'));
  t.teardown(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

const wordsOf = (line) => (Array.isArray(line) ? line : line.split(' ').filter(Boolean));

/** A promise of `{ code, stdout, stderr }`, with ways to take part meanwhile. */
function session({ stdin, stdout, stderr }, ended, interrupt) {
  const seen = { stdout: '', stderr: '' };
  for (const [name, stream] of Object.entries({ stdout, stderr })) {
    stream.setEncoding('utf8').on('data', (text) => (seen[name] += text));
  }
  let isOver = false;
  const result = ended.then((code) => ((isOver = true), { code, ...seen }));
  const until = (text) =>
    eventually(`boardctl to say "${text}"`, () => {
      const all = seen.stdout + seen.stderr;
      if (!all.includes(text) && isOver) throw new Error(`It never said "${text}":\n${all}`);
      return all.includes(text);
    });
  const answer = (question, text) => until(question).then(() => stdin.write(`${text}\r`));
  return Object.assign(result, { seen, until, answer, interrupt });
}

/** The built program, which can reach nothing but loopback. */
export function spawnBoardctl(line, env) {
  const child = spawn(process.execPath, [guard, program, ...wordsOf(line)], { env });
  child.stdin.end();
  const ended = once(child, 'close').then(([code]) => code);
  return Object.assign(
    session(child, ended, () => child.kill('SIGINT')),
    { child },
  );
}

/** A connection that fails without having been tried. */
function noRoute() {
  const socket = new Socket();
  setImmediate(() =>
    socket.destroy(Object.assign(new Error('no route'), { code: 'EHOSTUNREACH' })),
  );
  return socket;
}

/**
 * Runs boardctl in this process, on a pretend computer with a home of its own. `network` stands in
 * for every address but loopback, and without it such an address fails the test.
 */
export function laptop(t, usual = {}) {
  const home = scratch(t);
  const requests = [];
  const run = (line, options = {}) => {
    const { terminal = false, input, columns = 200, network, ...rest } = { ...usual, ...options };
    const streams = Object.fromEntries(
      ['stdin', 'stdout', 'stderr'].map((name) => [
        name,
        Object.assign(new PassThrough(), { isTTY: terminal, columns }),
      ]),
    );
    if (!terminal) streams.stdin.end(input);
    const dial = (target) => {
      if (target.path) {
        const socket = connect(target);
        const write = socket.write.bind(socket);
        const spy = (data, ...more) => (
          requests.push(...(/^[A-Z]+ \/[^ ?]*/.exec(data) ?? [])),
          write(data, ...more)
        );
        return Object.assign(socket, { write: spy });
      }
      if (target.host === '127.0.0.1') return connect(target);
      if (!network) t.fail(`boardctl wanted to dial ${target.host}`);
      const port = network?.(target);
      if (!port) return noRoute();
      return Object.defineProperty(connect(port, '127.0.0.1'), 'remoteAddress', {
        value: target.host,
      });
    };
    const stop = new AbortController();
    const host = {
      socketPath: join(home, 'no.sock'),
      bootId: async () => 'the laptop',
      mdns: { address: '127.0.0.1', port: 0, sources: () => [] },
      ...rest,
      ...streams,
      env: { HOME: home, NO_COLOR: '1', ...usual.env, ...options.env },
      stop,
      dial,
    };
    const flushed = (code) => new Promise((resolve) => setImmediate(resolve, code));
    const ended = boardctl(wordsOf(line), host).then(flushed);
    return session(streams, ended, () => stop.abort(new Failure('interrupted')));
  };
  /** The JSON of a command that must succeed. */
  const json = async (line, options) => {
    const { code, stdout, stderr } = await run([...wordsOf(line), '--json'], options);
    if (code !== 0) throw new Error(`"${line}" ended with ${code}: ${stderr}`);
    return JSON.parse(stdout);
  };
  return Object.assign(run, { json, home, requests, config: join(home, '.config/boardctl') });
}

/** An mDNS responder on loopback that, as terse ones do, answers only what it is asked. */
export async function responder(t, boards) {
  const socket = createSocket('udp4').bind(0, '127.0.0.1');
  await once(socket, 'listening');
  const { port } = socket.address();
  const server = multicastDns({ socket, bind: false, multicast: false, ip: '127.0.0.1', port });
  t.teardown(() => server.destroy());
  const service = '_board-agent._tcp.local';
  server.on('query', ({ id, questions: [question] }, asker) => {
    const records = boards().flatMap(({ name, address, port, txt }, index) => [
      { type: 'PTR', name: service, data: `${name}.${service}` },
      { type: 'SRV', name: `${name}.${service}`, data: { target: `board-${index}.local`, port } },
      { type: 'TXT', name: `${name}.${service}`, data: txt },
      { type: 'A', name: `board-${index}.local`, data: address },
    ]);
    socket.send('not a DNS message', asker.port, asker.address);
    const answers = records.filter(
      ({ type, name }) => type === question.type && name === question.name,
    );
    server.respond({ id, answers }, asker);
  });
  return { address: '127.0.0.1', port, sources: () => ['127.0.0.1'] };
}

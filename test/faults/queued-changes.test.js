import { request } from 'node:http';
import t from 'tap';
import { TaskQueue } from '../../src/agent/core/task-queue.ts';
import { neighbours } from '../../src/simulator/features/bluetooth/devices.ts';
import { problem } from '../support/client.js';
import { simulated } from '../support/simulated.js';
import { eventually } from '../support/wait.js';

const hci0 = '/v1/bluetooth/adapters/hci0';
const device = `${hci0}/devices/${neighbours[0].address}`;

/** Each route that queues, with the daemon that it needs and the call by which it would act. */
const changes = [
  ['timedated', 'SetTimezone', 'PATCH', '/v1/time', { timezone: 'Asia/Tokyo' }],
  ['hostnamed', 'SetStaticHostname', 'PATCH', '/v1/system', { hostname: 'other' }],
  ['logind', 'CanReboot', 'POST', '/v1/power/reboot', { delaySeconds: 600 }],
  ['logind', 'CancelScheduledShutdown', 'DELETE', '/v1/power/scheduled'],
  ['bluetoothd', 'Set Alias', 'PATCH', hci0, { alias: 'Other' }],
  ['bluetoothd', 'StartDiscovery', 'POST', `${hci0}/discovery`, {}],
  ['bluetoothd', 'StopDiscovery', 'DELETE', `${hci0}/discovery`],
  ['bluetoothd', 'Set Trusted', 'PATCH', device, { trusted: true }],
  ['bluetoothd', 'RemoveDevice', 'DELETE', device],
];

async function prepared(t) {
  const target = await simulated(t);
  const { board } = target;
  await Promise.all([board.timedated.start(), board.hostnamed.start()]);
  board.bluetoothd.meet('hci0', neighbours[0]);
  board.logind.scheduled = ['reboot', BigInt(Date.now() + 600_000) * 1000n];
  return target;
}

await t.test('a waiting change is dropped when its caller hangs up', async (t) => {
  const { api, board } = await prepared(t);
  const queued = t.capture(TaskQueue.prototype, 'run', TaskQueue.prototype.run);
  for (const [name, act, method, path, body] of changes) {
    const daemon = board[name];
    daemon.freeze();
    const first = api.send(method, path, body);
    await eventually('a call', () => daemon.heldCalls.length > 0);
    await eventually('the first to begin', () => queued().length > 0);
    await api.get('/healthz');
    queued();
    const headers = body && { 'content-type': 'application/json' };
    const second = request({ socketPath: api.options.socketPath, method, path, headers });
    second.on('error', () => undefined).end(body && JSON.stringify(body));
    await eventually('the second to wait', () => queued().length > 0);
    second.destroy();
    const isDropped = ({ what, detail }) =>
      what === `${method} ${path}` && /caller stopped waiting/.test(detail);
    await eventually(`${path} to be dropped`, async () => (await api.audit()).some(isDropped));
    daemon.calls.length = 0;
    daemon.thaw();
    t.ok((await first).status < 300, `${method} ${path}`);
    t.equal(daemon.calls.filter((call) => call === act).length, 1, 'only the first acted');
  }
});

await t.test('changes behind a frozen daemon share one deadline, and never run', async (t) => {
  const { api, board } = await prepared(t);
  const daemons = [...new Set(changes.map(([name]) => board[name]))];
  for (const daemon of daemons) daemon.freeze();
  const asked = changes.map(([, , ...change]) =>
    Promise.all([1, 2, 3].map(() => api.send(...change))),
  );
  for (const [index, replies] of (await Promise.all(asked)).entries()) {
    const what = changes[index].slice(2, 4).join(' ');
    t.match(replies, Array(3).fill(problem(504, 'timeout')), what);
    const dropped = replies.filter(({ body }) => /Nothing was changed/.test(body.detail));
    t.ok(dropped.length >= 2, 'at most one of them waited for the daemon');
  }
  for (const daemon of daemons) daemon.thaw();
  t.has(await api.patch('/v1/time', {}), { status: 200, body: { timezone: 'UTC' } });
  for (const [name, act] of changes) t.notOk(board[name].calls.includes(act), act);
});

import { once } from 'node:events';
import { chmodSync, existsSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import t from 'tap';
import { createLogger } from '../../src/agent/core/log.ts';
import { reportToSystemd } from '../../src/agent/supervision.ts';
import { eventually } from '../support/wait.js';

await t.test('an agent whose socket is full lives, and one that fails does not', async (t) => {
  const folder = t.testdir({ 'systemd-notify': '#!/bin/sh\n: >"${0%/*}/told"\n' });
  chmodSync(join(folder, 'systemd-notify'), 0o755);
  const { PATH } = process.env;
  Object.assign(process.env, { PATH: folder, NOTIFY_SOCKET: join(folder, 'unused') });
  t.teardown(() => Object.assign(process.env, { PATH }));
  delete process.env.WATCHDOG_USEC;

  let status = 500;
  const socketPath = join(tmpdir(), `supervision-${process.pid}.sock`);
  const server = createServer((_, response) => response.writeHead(status).end());
  await once(server.listen(socketPath), 'listening');
  t.teardown(() => server.close());
  const logs = [];
  const log = createLogger('info', (line) => logs.push(line));

  reportToSystemd(socketPath, log);
  await eventually('the error', () => logs.join().includes('/healthz gave 500'));
  t.notOk(existsSync(join(folder, 'told')));
  status = 429;
  reportToSystemd(socketPath, log);
  t.ok(await eventually('the sign of life', () => existsSync(join(folder, 'told'))));
});

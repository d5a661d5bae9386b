import { once } from 'node:events';
import { join } from 'node:path';
import t from 'tap';
import { projectRoot } from '../../scripts/project.js';
import { Broker, passwordOf } from '../support/broker.js';
import { startProcess } from '../support/processes.js';

// The agent and boardctl load the same build/mqtt.cjs.
await t.test('the MQTT library prints no password when DEBUG is set', async (t) => {
  const broker = await Broker.start(t, { passwords: { callers: ['otto'] } });
  const args = [
    ...[join(projectRoot, 'build/boardctl.cjs'), 'fleet', 'list', '--json'],
    ...['--broker', `127.0.0.1:${broker.ports.callerPasswords}`],
    ...['--ca', broker.path('broker-ca.pem'), '--username', 'otto'],
    ...['--password-file', broker.write('password', passwordOf('otto'))],
  ];
  const { child, output, stop } = startProcess(process.execPath, args, {
    HOME: t.testdir({}),
    DEBUG: '*',
  });
  t.teardown(stop);
  const [code] = await once(child, 'close');
  t.equal(code, 0);
  t.notMatch(output(), 'pass wörd');
  t.strictSame(JSON.parse(output()).items, [], 'nothing is printed but the list');
});

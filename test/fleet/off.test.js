import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { API_SOCKET_NAME } from '../../src/agent/core/sockets.ts';
import { BundledAgent } from '../support/bundled-agent.js';
import { Client } from '../support/client.js';
import { eventually } from '../support/wait.js';

t.test('without [fleet], the release loads neither MQTT nor TLS', async (t) => {
  const folder = t.testdir({
    'spy.cjs': `process.on('exit', () => require('fs').writeFileSync(__dirname + '/loaded',
      [...Object.keys(require.cache), ...process.moduleLoadList].join('\\n')));`,
  });
  const agent = new BundledAgent('http.listen = "127.0.0.1:0"');
  t.teardown(() => agent.dispose());
  await agent.powerOn();
  const running = agent.launch({}, ['--require', join(folder, 'spy.cjs')]);
  t.teardown(running.stop);
  const api = new Client({ socketPath: join(agent.board.platform.runtimeFolder, API_SOCKET_NAME) });
  await eventually('the agent', () => api.answers());
  t.has(await api.read('/v1/fleet'), { state: 'off' });
  await running.stop();
  const loaded = readFileSync(join(folder, 'loaded'), 'utf8');
  t.match(loaded, /board-agent\.cjs$[^]*^NativeModule http$/m);
  t.notMatch(loaded, /mqtt\.cjs$|^NativeModule tls$/m);
});

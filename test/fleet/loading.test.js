import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { stringify } from 'smol-toml';
import t from 'tap';
import { API_SOCKET_NAME } from '../../src/agent/core/sockets.ts';
import { Broker } from '../support/broker.js';
import { BundledAgent } from '../support/bundled-agent.js';
import { Client } from '../support/client.js';
import { eventually } from '../support/wait.js';

/** Runs the release until its link is off or connected. Returns that state, and what was loaded. */
async function runRelease(t, settings) {
  const folder = t.testdir({
    'spy.cjs': `process.on('exit', () => require('fs').writeFileSync(__dirname + '/loaded',
      [...Object.keys(require.cache), ...process.moduleLoadList].join('\\n')));`,
  });
  const agent = new BundledAgent(stringify({ http: { listen: '127.0.0.1:0' }, ...settings }));
  t.teardown(() => agent.dispose());
  await agent.powerOn();
  // Only a clock that is not synchronized may be doubted.
  agent.board.systemd.units.delete('systemd-timesyncd.service');
  const running = agent.launch({}, ['--require', join(folder, 'spy.cjs')]);
  t.teardown(running.stop);
  const api = new Client({ socketPath: join(agent.board.platform.runtimeFolder, API_SOCKET_NAME) });
  await eventually('the agent', () => api.answers());
  const link = await eventually('the link', async () => {
    const read = await api.read('/v1/fleet');
    return read.state !== 'connecting' && read;
  });
  await running.stop();
  return { link, loaded: readFileSync(join(folder, 'loaded'), 'utf8') };
}

t.test('without [fleet], the release loads neither MQTT nor the X.509 library', async (t) => {
  const { link, loaded } = await runRelease(t, {});
  t.has(link, { state: 'off' });
  t.match(loaded, /board-agent\.cjs$[^]*^NativeModule http$/m);
  t.notMatch(loaded, /(mqtt|self-signed)\.cjs$/m);
});

for (const [when, days, datesOverlooked] of [
  ['in date', [-1, 30], false],
  ['not yet valid', [3000, 3300], true],
]) {
  t.test(
    `the X.509 library is loaded only to overlook dates: a broker that is ${when}`,
    async (t) => {
      const broker = await Broker.start(t);
      broker.present(
        await broker.authorities.broker.issue('CN=broker', { hosts: ['127.0.0.1'], days }),
      );
      await broker.restart();
      const { link, loaded } = await runRelease(t, { fleet: await broker.settingsFor('gate') });
      t.has(link, { state: 'connected', datesOverlooked });
      t.equal(/self-signed\.cjs$/m.test(loaded), datesOverlooked);
    },
  );
}

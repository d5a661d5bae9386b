// The kernel's refusal is staged here. test/board/suites/access.js fills a real file system.
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import t from 'tap';
import { reserveRoomForTrials } from '../../src/features/network/trials/reserve.ts';
import { HelperClient } from '../../src/core/privileged.ts';
import { problem } from '../support/client.js';
import { simulated } from '../support/simulated.js';
import { eventually } from '../support/wait.js';

/** No new file can be written below these folders. Returns what makes room again. */
function fill(t, ...folders) {
  const real = { open: fs.promises.open, writeFile: fs.promises.writeFile };
  const isBelow = (path) => folders.some((folder) => String(path).startsWith(folder));
  const refuse = () => Promise.reject(Object.assign(new Error('ENOSPC'), { code: 'ENOSPC' }));
  fs.promises.open = (path, flag, mode) =>
    flag === 'w' && isBelow(path) ? refuse() : real.open(path, flag, mode);
  fs.promises.writeFile = (path, ...rest) =>
    isBelow(path) ? refuse() : real.writeFile(path, ...rest);
  syncBuiltinESMExports();
  const free = () => (Object.assign(fs.promises, real), syncBuiltinESMExports());
  t.teardown(free);
  return free;
}

async function changeDns(api, server) {
  const { id } = (await api.put('/v1/network/interfaces/eth0/config', { dns: [server] })).body;
  return api.post(`/v1/network/changes/${id}/confirm`);
}

t.test('a full disk stops no repair', async (t) => {
  const { api, http, board, system, shutdowns } = await simulated(t);
  const tokens = [];
  for (const name of ['a', 'b', 'c', 'd'])
    tokens.push((await api.post('/v1/tokens', { name, role: 'admin' })).body.token);
  await reserveRoomForTrials({
    platform: board.platform,
    helper: new HelperClient(board.disk.root),
  });
  fill(t, board.disk.path('/var'), `${board.platform.runtimeFolder}/`);

  for (const name of ['a', 'b', 'c'])
    t.has(await api.delete(`/v1/tokens/${name}`), { status: 204 });
  for (const server of ['10.0.2.3', '10.0.2.4', '10.0.2.5'])
    t.has(await changeDns(api, server), { status: 200, body: { state: 'confirmed' } });
  t.has(await api.post('/v1/units/kiosk/restart'), { status: 200 });

  await system.restartAgent();
  const statuses = tokens.map(
    async (token) => (await http.with({ token }).get('/v1/access')).status,
  );
  t.strictSame(await Promise.all(statuses), [401, 401, 401, 200]);
  t.equal((await api.read('/v1/network/changes')).items.length, 3);
  t.equal((await api.audit('operation=revokeToken')).length, 3);

  t.has(await api.post('/v1/power/reboot', { delaySeconds: 1 }), { status: 202 });
  t.ok(await eventually('the reboot', () => shutdowns.length));
});

t.test('without room set aside, the answer is still the truth', async (t) => {
  const { api, http, board, system } = await simulated(t);
  const { token } = (await api.post('/v1/tokens', { name: 'lost', role: 'admin' })).body;
  const { stateFolder } = board.platform;
  for (const name of fs.readdirSync(stateFolder).filter((one) => /spare|audit/.test(one)))
    fs.rmSync(`${stateFolder}/${name}`);
  const free = fill(t, `${stateFolder}/`);

  t.match(
    await api.delete('/v1/tokens/lost'),
    problem(409, 'storage_full', { detail: /shut out only until the agent restarts/ }),
  );
  t.match(await http.with({ token }).get('/v1/time'), problem(401, 'unauthenticated'));
  t.has(await changeDns(api, '10.0.2.3'), { status: 200 }, 'a change needs no history');

  free();
  t.has(await api.delete('/v1/tokens/lost'), { status: 204 });
  await system.restartAgent();
  t.equal((await api.audit('operation=confirmChange')).length, 1, 'the audit has caught up');
});

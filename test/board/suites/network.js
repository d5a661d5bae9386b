import t from 'tap';
import {
  LEASE,
  networkScenarios,
  networkSteps,
  STATIC,
  staticIpv4,
} from '../../scenarios/network.js';
import { sharedBoard } from '../system.js';

const target = await sharedBoard();
const { api, board } = target;
const { tryOut, untilAt, confirm, ended } = networkSteps(target);
await networkScenarios(t, target);

await t.test('the 202 arrives over the very address that is then taken away', async (t) => {
  const viaLease = networkSteps({ ...target, api: api.with({ url: board.url('lease') }) });
  const viaStatic = networkSteps({ ...target, api: api.with({ url: board.url('static') }) });
  const { status, body } = await viaLease.put({ ipv4: staticIpv4 });
  t.equal(status, 202);
  await untilAt(STATIC);
  t.has(await viaStatic.confirm(body), { status: 200, body: { state: 'confirmed' } });
  await confirm(await tryOut({ ipv4: { method: 'dhcp' } }));
  await untilAt(LEASE);
});

await t.test('a trial is undone though the agent dies and never comes back', async (t) => {
  const change = await tryOut({ ipv4: staticIpv4 });
  const broken = '/etc/board-agent/config.d/broken.toml';
  await board.run(`echo nonsense >${broken}; systemctl kill -s KILL board-agent`);
  await board.run(`until ip -4 address show eth0 | grep -q ${LEASE}; do sleep 0.2; done`);
  t.notMatch(await board.run('ip -4 address show eth0'), STATIC);
  await board.run(`rm ${broken}; systemctl restart board-agent`);
  t.match(await ended(change), { state: 'rolled-back', reason: /The agent restarted/ });
});

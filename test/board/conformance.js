// One suite for every network manager, on the real daemon. test/conformance/ runs it on the simulator.
import { gadgetScenarios } from '../scenarios/gadget.js';
import { bootScenarios } from '../scenarios/network-boots.js';
import { networkFaultScenarios, undoScenarios } from '../scenarios/network-faults.js';
import { LEASE, networkScenarios, networkSteps, STATIC, staticIpv4 } from '../scenarios/network.js';
import { wifiScenarios, wpa2RadioScenarios } from '../scenarios/wifi.js';
import { problem } from '../support/client.js';
import { managers, useManager } from './managers.js';
import { addWpa2Radio, gadget, installAccessPoint } from './network-peers.js';
import { profileScenarios } from './network-profiles.js';
import { AGENT_OFF } from './provision.js';
import { currentBoard } from './system.js';

const YEAR = 365 * 86_400;
const BROKEN = '/etc/board-agent/config.d/broken.toml';

/** What only these scenarios need of `system`. test/conformance/system.js is the simulated one. */
function conformanceSystem(board, backend) {
  return {
    pullCable: () => board.monitor('set_link lan0 off'),
    plugCable: () => board.monitor('set_link lan0 on'),
    gadget: gadget(board),
    async monitorRemovedAddresses() {
      await board.run(
        'systemd-run -q -u monitor -p StandardOutput=truncate:/run/monitor ip -4 -o monitor address',
      );
      return () => board.run('systemctl stop monitor; grep ^Deleted /run/monitor');
    },
    connectInConnman: (service, address) =>
      board.run(
        `connmanctl config ${service} --ipv4 manual ${address} 255.255.255.0; connmanctl connect ${service}`,
      ),
    hasForeignSetting: async () =>
      (await board.attempt(managers[backend].hasForeignSetting)).status === 0,

    // From the board itself, since QEMU forwards only a few connections at a time.
    async readAtOnce(path, count) {
      const statuses = await board.run(
        `curl -s -Z --parallel-immediate -w '%{http_code} ' --unix-socket /run/board-agent/api.sock ${`-o /dev/null http://localhost${path} `.repeat(count)}`,
      );
      return statuses.trim().split(' ');
    },
    killAgent: () => board.run(`echo nonsense >${BROKEN}; systemctl kill -s KILL board-agent`),
    restartKilledAgent: () => board.run(`rm ${BROKEN}; systemctl restart board-agent`),
    // The record is made overdue, to spare the wait.
    hangAgentAndKillHelper: () =>
      board.run(`systemctl kill -s STOP board-agent
      sed -i -E 's/("undoAtMs": )[0-9.]+/\\11/' /var/lib/board-agent-helper/trial.json
      systemctl kill -s KILL board-agent-helper.service`),
    resumeAgent: () => board.run('systemctl kill -s CONT board-agent'),
    disableAgent: () => board.run(`touch ${AGENT_OFF}; sync`),
    enableAgent: () => board.run(`rm ${AGENT_OFF}; systemctl start board-agent`),

    sync: () => board.run('sync'),
    async cyclePower() {
      await board.cutPower();
      await board.powerOn();
    },
    async beforeReboot(t) {
      t.match(
        await board.run('loginctl list-sessions --no-legend'),
        /root/,
        'someone is logged in',
      );
    },
    untilRebooted: (bootId) => board.untilUp(bootId),
  };
}

/** These need real addresses, real users and a clock of its own, which the simulator lacks. */
async function boardOnlyScenarios(t, target, backend) {
  const { api, board } = target;
  const { tryOut, ended, untilAt, reset, pending, confirm } = networkSteps(target);

  await t.test('a technician moves the very address that the request came in on', async (t) => {
    const [viaLease, viaStatic] = ['lease', 'static'].map((port) =>
      api.with({ url: board.url(port) }),
    );
    const path = '/v1/network/interfaces/eth0/config';
    t.has((await viaLease.put(`${path}?dryRun=true`, { ipv4: staticIpv4 })).body.warnings, [
      { code: 'request_interface' },
    ]);
    const { status, body } = await viaLease.put(path, { ipv4: staticIpv4 });
    t.equal(status, 202);
    const confirmation = `/v1/network/changes/${body.id}/confirm`;
    t.match(
      await viaLease.post(confirmation),
      problem(409, 'change_applying'),
      'the old address proves nothing',
    );
    await untilAt(STATIC);
    t.has(await viaStatic.post(confirmation), { status: 200, body: { state: 'confirmed' } });
    await confirm(await pending(reset()));
    await untilAt(LEASE);
  });

  await t.test('the clock jumps a year either way, and the time left stays true', async (t) => {
    const change = await tryOut({ ipv4: staticIpv4, confirmWithinSeconds: 12 });
    const began = performance.now();
    for (const seconds of [YEAR, -2 * YEAR, YEAR]) {
      await board.run(`date -s @$(($(date +%s) + ${seconds}))`);
      const { state, secondsLeft } = await api.read(`/v1/network/changes/${change.id}`);
      const expected = change.secondsLeft - (performance.now() - began) / 1000;
      t.ok(
        state === 'pending' && Math.abs(secondsLeft - expected) < 4,
        `${state}, ${secondsLeft} s left`,
      );
    }
    t.has(await ended(change), { state: 'rolled-back', reasonCode: 'not_confirmed' });
    await untilAt(LEASE);
  });

  await t.test('only the root helper may change the manager', async (t) => {
    const { errors } = await board.attempt(
      `runuser -u board-agent -- ${managers[backend].changeDirectly}`,
    );
    t.match(errors, /denied|Insufficient privileges/i);
  });
}

/** `PARTS=wifi,gadget` runs only those, for work on one of them. */
export async function conformance(t, backend) {
  const current = await currentBoard();
  const system = { ...current.system, ...conformanceSystem(current.board, backend) };
  const target = { ...current, system };
  await installAccessPoint(target.board);
  await useManager(target, backend);
  const parts = {
    wired: networkScenarios,
    ...(backend === 'networkmanager' && { profile: profileScenarios }),
    async faults(t) {
      await boardOnlyScenarios(t, target, backend);
      await networkFaultScenarios(t, target, backend);
    },
    gadget: gadgetScenarios,
    wifi: wifiScenarios,
    radio: async (t) => wpa2RadioScenarios(t, target, await addWpa2Radio(t, target.board), backend),
    ...(backend === 'connman' && { undo: undoScenarios }),
    async boot(t) {
      await target.board.run(managers[backend].beforeBoots ?? 'true');
      await bootScenarios(t, target);
    },
  };
  for (const name of process.env.PARTS?.split(',') ?? Object.keys(parts)) {
    await t.test(name, (t) => parts[name](t, target, backend));
  }
}

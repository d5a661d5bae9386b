import { problem } from '../support/client.js';
import { eventually } from '../support/wait.js';
import { freezeAndKill } from './daemon-faults.js';
import { LEASE, staticIpv4 } from './network.js';
import { WIFI, wifiSteps } from './wifi.js';

const services = {
  networkd: 'systemd-networkd.service',
  networkmanager: 'NetworkManager.service',
  connman: 'connman.service',
};

export async function networkFaultScenarios(t, target, backend) {
  const { api, system } = target;
  const { tryOut, untilAt, ended, rollback, ipv4Of } = wifiSteps(target);
  const untilLease = () =>
    eventually('the lease', async () => `${await ipv4Of()}` === `${LEASE}/24`, 90_000);

  await t.test('the cable is pulled', async (t) => {
    const change = await tryOut({ ipv4: staticIpv4 });
    await system.pullCable();
    await eventually(
      'the link to go',
      async () => !(await api.read('/v1/network/interfaces/eth0')).carrier,
    );
    t.has(await rollback(change), { status: 200, body: { state: 'rolled-back' } });
    await system.plugCable();
    await untilAt(LEASE);
  });

  await t.test('asking starts no other manager', async (t) => {
    t.has((await api.read('/v1/capabilities')).features.network, { usable: true });
    for (const [name, service] of Object.entries(services)) {
      t.equal(await system.unitState(service), name === backend ? 'active' : 'inactive', service);
    }
    t.has(await api.read('/v1/network/interfaces/mgmt0'), {
      backend: null,
      claimedBy: [],
      carrier: true,
    });
    const reply = await api.put('/v1/network/interfaces/mgmt0/config', { dns: [] });
    t.match(reply, problem(409, 'interface_unmanaged'));
  });

  await t.test('the manager restarts', async (t) => {
    const change = await tryOut({ ipv4: staticIpv4, dns: ['10.0.2.4'] });
    await system.systemctl('restart', services[backend]);
    t.has(await ended(change), { state: 'rolled-back', reasonCode: 'manager_restarted' });
    await untilAt(LEASE);
    t.notMatch(`${await system.dns('eth0')}`, '10.0.2.4');
  });

  await t.test('the manager is frozen, and then killed in mid-call', async (t) => {
    const path = '/v1/network/interfaces/eth0';
    await freezeAndKill(t, target, services[backend], path);
    await eventually('the manager', async () => {
      const { body } = await api.get(path);
      return body.backend === backend && body.config;
    });
    await untilAt(LEASE);
  });

  await t.test('the agent is killed and does not come back', async (t) => {
    const change = await tryOut({ ipv4: staticIpv4 });
    await system.killAgent();
    await untilLease();
    await system.restartKilledAgent();
    t.has(await ended(change), { state: 'rolled-back', reasonCode: 'agent_restarted' });
    await untilAt(LEASE);
  });
}

/** Under ConnMan, where a read needs the root helper and nothing else would undo a trial. */
export async function undoScenarios(t, target) {
  const { system } = target;
  const { tryOut, rollback, ended, untilAt, ipv4Of } = wifiSteps(target);

  await t.test('forty reads at once are answered, and so is a rollback', async (t) => {
    const change = await tryOut({ ipv4: staticIpv4 });
    const reads = system.readAtOnce(`${WIFI}/networks`, 40);
    t.has(await rollback(change), { status: 200, body: { state: 'rolled-back' } });
    t.strictSame(await reads, Array(40).fill('200'));
    await untilAt(LEASE);
  });

  await t.test('the agent hangs and the helper is killed, and the trial still ends', async (t) => {
    const change = await tryOut({ ipv4: staticIpv4 });
    await system.hangAgentAndKillHelper();
    await eventually(
      'the lease',
      async () => `${await ipv4Of()}` === `${LEASE}/24`,
      90_000,
    ).finally(() => system.resumeAgent());
    await rollback(change);
    t.has(await ended(change), { state: 'rolled-back' });
  });
}

// One suite for every network manager, on the real daemon.
import { LEASE, networkScenarios, STATIC, staticIpv4 } from '../scenarios/network.js';
import {
  office,
  WIFI_LEASE,
  WIFI,
  wifiScenarios,
  wifiSteps,
  wpa2RadioScenarios,
} from '../scenarios/wifi.js';
import { problem } from '../support/client.js';
import { eventually } from '../support/wait.js';
import { freezeAndKill } from './daemon-faults.js';
import { managers, useManager } from './managers.js';
import { addWpa2Radio, gadget, installAccessPoint } from './network-peers.js';
import { profileScenarios } from './network-profiles.js';
import { AGENT_OFF } from './provision.js';
import { sharedBoard } from './system.js';

const OFFICE_HEX = Buffer.from(office.ssid).toString('hex');

async function troubleScenarios(t, target, backend) {
  const { api, board } = target;
  const { tryOut, untilAt, ended, rollback, reset, pending, confirm, ipv4Of } = wifiSteps(target);
  const untilLease = () =>
    eventually('the lease', async () => `${await ipv4Of()}` === `${LEASE}/24`, 90_000);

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

  await t.test('the cable is pulled', async (t) => {
    const change = await tryOut({ ipv4: staticIpv4 });
    await board.monitor('set_link lan0 off');
    await eventually(
      'the link to go',
      async () => !(await api.read('/v1/network/interfaces/eth0')).carrier,
    );
    t.has(await rollback(change), { status: 200, body: { state: 'rolled-back' } });
    await board.monitor('set_link lan0 on');
    await untilAt(LEASE);
  });

  await t.test(
    'only the root helper may change the manager, and asking starts no other',
    async (t) => {
      const { errors } = await board.attempt(
        `runuser -u board-agent -- ${managers[backend].changeDirectly}`,
      );
      t.match(errors, /denied|Insufficient privileges/i);
      t.has((await api.read('/v1/capabilities')).features.network, { usable: true });
      for (const [name, { service }] of Object.entries(managers)) {
        t.equal(
          await target.system.unitState(service),
          name === backend ? 'active' : 'inactive',
          service,
        );
      }
      t.has(await api.read('/v1/network/interfaces/mgmt0'), {
        backend: null,
        claimedBy: [],
        carrier: true,
      });
      const reply = await api.put('/v1/network/interfaces/mgmt0/config', { dns: [] });
      t.match(reply, problem(409, 'interface_unmanaged'));
    },
  );

  await t.test('the manager restarts', async (t) => {
    const change = await tryOut({ ipv4: staticIpv4, dns: ['10.0.2.4'] });
    await board.run(`systemctl restart ${managers[backend].service}`);
    t.has(await ended(change), { state: 'rolled-back', reasonCode: 'manager_restarted' });
    await untilAt(LEASE);
    t.notMatch(`${await target.system.dns('eth0')}`, '10.0.2.4');
  });

  await t.test('the manager is frozen, and then killed in mid-call', async (t) => {
    const path = '/v1/network/interfaces/eth0';
    await freezeAndKill(t, target, managers[backend].service, path);
    await eventually('the manager', async () => {
      const { body } = await api.get(path);
      return body.backend === backend && body.config;
    });
    await untilAt(LEASE);
  });

  await t.test('the agent is killed and does not come back', async (t) => {
    const change = await tryOut({ ipv4: staticIpv4 });
    const broken = '/etc/board-agent/config.d/broken.toml';
    await board.run(`echo nonsense >${broken}; systemctl kill -s KILL board-agent`);
    await untilLease();
    await board.run(`rm ${broken}; systemctl restart board-agent`);
    t.has(await ended(change), { state: 'rolled-back', reasonCode: 'agent_restarted' });
    await untilAt(LEASE);
  });
}

async function gadgetScenarios(t, target, backend) {
  const { board, system } = target;
  const { read, tryOut, confirm, rollback, pending, reset, ipv4Of, untilAt } = wifiSteps(target);
  const usb = gadget(board);
  const body = (address) => ({ ipv4: { method: 'static', addresses: [`${address}/24`] } });
  const untilLaptopReaches = (address) =>
    eventually(`an answer at ${address}`, () => system.reachableAt(address));
  await usb.load('02:00:00:00:07:01');
  t.teardown(() => usb.unload());

  await t.test('takes a static address while unplugged', async (t) => {
    await usb.unplug();
    t.has(await read('usb0'), { type: 'gadget', carrier: false, configurable: true });
    t.has(await confirm(await tryOut(body('192.168.7.2'), 'usb0')), { status: 200 });
    if (backend !== 'connman') t.ok((await read('usb0')).addresses.includes('192.168.7.2/24'));
    await usb.plug();
    await untilLaptopReaches('192.168.7.2');
  });

  await t.test('keeps it under another MAC address', async (t) => {
    await usb.load('02:00:00:00:07:02');
    await usb.plug();
    await untilLaptopReaches('192.168.7.2');
    t.has(await read('usb0'), { mac: '02:00:00:00:07:02', configSource: 'agent' });
  });

  await t.test('is tried and rolled back like any other', async (t) => {
    const change = await tryOut(body('192.168.7.3'), 'usb0');
    await untilLaptopReaches('192.168.7.3');
    await rollback(change);
    await untilLaptopReaches('192.168.7.2');
    t.strictSame(await ipv4Of('usb0'), ['192.168.7.2/24']);
  });

  await t.test('is not disturbed by a change to another interface, and nor is eth1', async (t) => {
    await board.run(
      'systemd-run -q -u monitor -p StandardOutput=truncate:/run/monitor ip -4 -o monitor address',
    );
    await confirm(await tryOut({ ipv4: staticIpv4 }));
    await confirm(await pending(reset()));
    await untilAt(LEASE);
    const removed = await board.run('systemctl stop monitor; grep ^Deleted /run/monitor');
    t.match(removed, /eth0/);
    t.notMatch(removed, /usb0|eth1/);
  });

  await t.test('is let go again', async (t) => {
    await confirm(await pending(reset('usb0')));
    await eventually(
      'usb0 to lose its address',
      async () => !(await ipv4Of('usb0')).includes('192.168.7.2/24'),
    );
    t.not((await read('usb0')).configSource, 'agent');
  });

  if (backend !== 'connman') return;
  await t.test('keeps the settings that ConnMan itself had for it', async (t) => {
    const service = 'gadget_020000000702_usb';
    await board.run(
      `connmanctl config ${service} --ipv4 manual 192.168.7.9 255.255.255.0; connmanctl connect ${service}`,
    );
    await untilLaptopReaches('192.168.7.9');
    await rollback(await tryOut(body('192.168.7.3'), 'usb0'));
    await untilLaptopReaches('192.168.7.9');
    await confirm(await tryOut(body('192.168.7.3'), 'usb0'));
    await confirm(await pending(reset('usb0')));
    t.ok(await untilLaptopReaches('192.168.7.9'));
  });
}

/** Under ConnMan, where a read needs the root helper and nothing else would undo a trial. */
async function undoScenarios(t, target) {
  const { board } = target;
  const { tryOut, rollback, ended, untilAt, ipv4Of } = wifiSteps(target);

  await t.test('forty reads at once are answered, and so is a rollback', async (t) => {
    const change = await tryOut({ ipv4: staticIpv4 });
    // From the board itself, since QEMU forwards only a few connections at a time.
    const reads = board.run(
      `curl -s -Z --parallel-immediate -w '%{http_code} ' --unix-socket /run/board-agent/api.sock ${`-o /dev/null http://localhost${WIFI}/networks `.repeat(40)}`,
    );
    t.has(await rollback(change), { status: 200, body: { state: 'rolled-back' } });
    t.strictSame((await reads).trim().split(' '), Array(40).fill('200'));
    await untilAt(LEASE);
  });

  await t.test('the agent hangs and the helper is killed, and the trial still ends', async (t) => {
    const change = await tryOut({ ipv4: staticIpv4 });
    // The record is made overdue, to spare the wait.
    await board.run(`systemctl kill -s STOP board-agent
      sed -i -E 's/("undoAtMs": )[0-9.]+/\\11/' /var/lib/board-agent-helper/trial.json
      systemctl kill -s KILL board-agent-helper.service`);
    await eventually(
      'the lease',
      async () => `${await ipv4Of()}` === `${LEASE}/24`,
      90_000,
    ).finally(() => board.run('systemctl kill -s CONT board-agent'));
    await rollback(change);
    t.has(await ended(change), { state: 'rolled-back' });
  });
}

/** Needs wlan0 on the network Office. */
async function bootScenarios(t, target, backend) {
  const { api, board, system } = target;
  const { tryOut, confirm, pending, reset, ended, join, untilAt, untilOn, ipv4Of, saved } =
    wifiSteps(target);
  const untilAgent = () => eventually('the agent', () => api.answers());
  const disableAgent = () => board.run(`touch ${AGENT_OFF}; sync`);
  const enableAgent = () => board.run(`rm ${AGENT_OFF}; systemctl start board-agent`);
  const untilOnly = (address) =>
    eventually(address, async () => `${await ipv4Of()}` === `${address}/24`, 120_000);

  await board.run(managers[backend].beforeBoots ?? 'true');

  await t.test(
    'confirmed changes hold after a power cut right after the reply, with no agent',
    async (t) => {
      await disableAgent();
      await confirm(await pending(join({ ssid: 'Secure', passphrase: office.passphrase })));
      t.has(await confirm(await tryOut({ ipv4: staticIpv4 })), { status: 200 });
      await board.cutPower();
      await board.powerOn();
      await untilOnly(STATIC);
      await eventually(
        'Wi-Fi',
        async () => `${await ipv4Of('wlan0')}` === `${WIFI_LEASE}/24`,
        120_000,
      );
      t.equal(await system.unitState('board-agent'), 'inactive');
      await enableAgent();
      t.strictSame(
        (await saved()).map(({ ssid }) => ssid),
        ['Office', 'Secure'],
      );
      t.has(
        await board.attempt(managers[backend].hasForeignSetting),
        { status: 0 },
        'with what we do not model',
      );
    },
  );

  await t.test(
    'a power cut during a trial brings the old settings back, with no agent',
    async (t) => {
      await disableAgent();
      const change = await tryOut({ ipv4: { method: 'static', addresses: ['10.0.2.60/24'] } });
      await board.run('sync');
      await board.cutPower();
      await board.powerOn();
      await untilOnly(STATIC);
      await enableAgent();
      t.has(await ended(change), { state: 'rolled-back', reasonCode: 'board_restarted' });
    },
  );

  const rebootDuringJoin = async (t) => {
    const change = await pending(join({ ssid: 'Café 🚉' }));
    const before = await system.readFile('/proc/sys/kernel/random/boot_id');
    t.match(await board.run('loginctl list-sessions --no-legend'), /root/, 'someone is logged in');
    t.has(await api.post('/v1/power/reboot'), { status: 202 });
    await board.untilUp(before);
    await untilAgent();
    t.has(await ended(change), { state: 'rolled-back' });
    await untilAt(STATIC);
    t.strictSame(
      (await saved()).map(({ ssid }) => ssid),
      ['Office', 'Secure'],
    );
    await eventually(
      'a saved network',
      async () => [OFFICE_HEX, '536563757265'].includes(await system.joinedSsidHex()),
      120_000,
    );
    await untilOn(await system.joinedSsidHex());
  };
  // NetworkManager holds a join in memory as it does an address, and the power cut has shown that.
  if (backend !== 'networkmanager') {
    await t.test(
      'a reboot keeps what is confirmed, and drops a join that is not',
      rebootDuringJoin,
    );
  }

  await t.test("the image's settings can be had back after the boots", async (t) => {
    await confirm(await pending(reset()));
    await untilAt(LEASE);
    t.has(await board.attempt(managers[backend].hasForeignSetting), { status: 0 });
  });
}

/** `PARTS=wifi,gadget` runs only those, for work on one of them. */
export async function conformance(t, backend) {
  const target = await sharedBoard();
  await installAccessPoint(target.board);
  await useManager(target, backend);
  const parts = {
    wired: networkScenarios,
    ...(backend === 'networkmanager' && { profile: profileScenarios }),
    trouble: troubleScenarios,
    gadget: gadgetScenarios,
    wifi: wifiScenarios,
    radio: async (t) => wpa2RadioScenarios(t, target, await addWpa2Radio(t, target.board), backend),
    ...(backend === 'connman' && { undo: undoScenarios }),
    boot: bootScenarios,
  };
  for (const name of process.env.PARTS?.split(',') ?? Object.keys(parts)) {
    await t.test(name, (t) => parts[name](t, target, backend));
  }
}

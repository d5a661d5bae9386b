import { eventually } from '../support/wait.js';
import { LEASE, STATIC, staticIpv4 } from './network.js';
import { office, WIFI_LEASE, wifiSteps } from './wifi.js';

const OFFICE_HEX = Buffer.from(office.ssid).toString('hex');

/** Needs wlan0 on the network Office. */
export async function bootScenarios(t, target) {
  const { api, system } = target;
  const { tryOut, confirm, pending, reset, ended, join, untilAt, untilOn, ipv4Of, saved } =
    wifiSteps(target);
  const untilAgent = () => eventually('the agent', () => api.answers());
  const untilOnly = (address) =>
    eventually(address, async () => `${await ipv4Of()}` === `${address}/24`, 120_000);

  await t.test(
    'confirmed changes hold after a power cut right after the reply, with no agent',
    async (t) => {
      await system.disableAgent();
      await confirm(await pending(join({ ssid: 'Secure', passphrase: office.passphrase })));
      t.has(await confirm(await tryOut({ ipv4: staticIpv4 })), { status: 200 });
      await system.cyclePower();
      await untilOnly(STATIC);
      await eventually(
        'Wi-Fi',
        async () => `${await ipv4Of('wlan0')}` === `${WIFI_LEASE}/24`,
        120_000,
      );
      t.equal(await system.unitState('board-agent'), 'inactive');
      await system.enableAgent();
      t.strictSame(
        (await saved()).map(({ ssid }) => ssid),
        ['Office', 'Secure'],
      );
      t.ok(await system.hasForeignSetting(), 'with what we do not model');
    },
  );

  await t.test(
    'a power cut during a trial brings the old settings back, with no agent',
    async (t) => {
      await system.disableAgent();
      const change = await tryOut({ ipv4: { method: 'static', addresses: ['10.0.2.60/24'] } });
      await system.sync();
      await system.cyclePower();
      await untilOnly(STATIC);
      await system.enableAgent();
      t.has(await ended(change), { state: 'rolled-back', reasonCode: 'board_restarted' });
    },
  );

  await t.test('a reboot keeps what is confirmed, and drops a join that is not', async (t) => {
    const change = await pending(join({ ssid: 'Café 🚉' }));
    const before = await system.readFile('/proc/sys/kernel/random/boot_id');
    await system.beforeReboot(t);
    t.has(await api.post('/v1/power/reboot'), { status: 202 });
    await system.untilRebooted(before);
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
  });

  await t.test("the image's settings can be had back after the boots", async (t) => {
    await confirm(await pending(reset()));
    await untilAt(LEASE);
    t.ok(await system.hasForeignSetting());
  });
}

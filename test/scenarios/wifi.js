import { accessPoints } from '../../src/simulator/features/network/access-points.ts';
import { problem } from '../support/client.js';
import { eventually } from '../support/wait.js';
import { networkSteps } from './network.js';

// Only a change that was pending ends so. A window of a second can pass between two looks at it.
const EXPIRED = { state: 'rolled-back', reasonCode: 'not_confirmed' };

export const WIFI = '/v1/network/interfaces/wlan0/wifi';
export const WIFI_LEASE = '10.0.7.15';
export const office = { ssid: 'Office', passphrase: 'correct horse' };
const hex = (text) => Buffer.from(text).toString('hex');

export function wifiSteps(target) {
  const { api, system } = target;
  const steps = {
    ...networkSteps(target),
    join: (body) => api.post(`${WIFI}/networks`, body),
    forget: (ssidHex) => api.delete(`${WIFI}/networks/${ssidHex}`),
    saved: async () => (await api.read(`${WIFI}/networks`)).items,

    /** Waits until wlan0 is on that network, and the agent answers there. */
    async untilOn(ssidHex) {
      await eventually(
        `wlan0 to be on ${ssidHex}`,
        async () => (await system.joinedSsidHex()) === ssidHex,
        120_000,
      );
      return eventually('an answer over Wi-Fi', () => system.reachableAt(WIFI_LEASE));
    },
  };
  return steps;
}

/** Leaves wlan0 on the network Office, which is then the only one saved. */
export async function wifiScenarios(t, target, backend = 'networkd') {
  const { api, system } = target;
  const { join, forget, saved, untilOn, pending, confirm, rollback, ended } = wifiSteps(target);
  const events = await api.events(t, '?topics=network');
  const savedNames = async () => (await saved()).map(({ ssid }) => ssid);

  await t.test('scans', async (t) => {
    t.has(await api.patch(WIFI, { enabled: true }), {
      status: 200,
      body: { enabled: true, network: null },
    });
    const items = await eventually('every visible network', async () => {
      const { status, body } = await api.post(`${WIFI}/scan`);
      if (status !== 200) throw new Error(body.detail);
      return body.items.length >= 5 && body.items;
    });
    t.strictSame(Object.fromEntries(items.map(({ ssid, security }) => [ssid, security])), {
      Office: 'wpa2',
      Secure: 'wpa3',
      [` Bob's "net" #1`]: 'wpa2',
      'Café 🚉': 'open',
      'Caf\uFFFD\uFFFD': 'wpa2-wpa3',
    });
    const found = items.find(({ ssid }) => ssid === 'Office');
    t.has(found, { band: '2.4GHz', frequencyMhz: 2412, ssidHex: hex('Office') });
    t.ok(found.signalPercent > 50 && found.signalPercent <= 100);
    t.match(await api.post('/v1/network/interfaces/eth0/wifi/scan'), problem(404, 'not_found'));
  });

  await t.test('joins a WPA2 network', async (t) => {
    const change = await pending(join(office));
    t.has(change, { kind: 'join', ssid: 'Office' });
    await untilOn(hex('Office'));
    t.has(await confirm(change), { status: 200 });
    t.has(await api.read(WIFI), { enabled: true, network: { ssid: 'Office', security: 'wpa2' } });
    t.has(await saved(), [{ id: hex('Office'), ssid: 'Office', connected: true, hidden: false }]);
  });

  await t.test('a join that fails says why, and the previous network comes back', async (t) => {
    const failures = [
      [
        { ssid: 'Office', passphrase: 'wrong horse' },
        'wrong_passphrase',
        /^Wrong passphrase for "Office"/,
      ],
      [
        { ssid: 'Secure', passphrase: 'wrong horse' },
        'wrong_passphrase',
        /^Wrong passphrase for "Secure"/,
      ],
      [
        { ssid: 'Nowhere', passphrase: 'wrong horse' },
        'network_not_found',
        /"Nowhere" is in range/,
      ],
    ];
    for (const [request, reasonCode, reason] of failures) {
      t.match(await ended((await join(request)).body), { state: 'failed', reasonCode, reason });
      await untilOn(hex('Office'));
    }
    t.strictSame(await savedNames(), ['Office']);
    t.has(await events.next('network.change.failed'), { reasonCode: 'wrong_passphrase' });
    events.close();
  });

  await t.test('joins WPA3, hidden, open and oddly named networks', async (t) => {
    for (const { ssid, passphrase, hidden, keyManagement } of accessPoints.slice(1)) {
      const ssidHex = ssid.toString('hex');
      const name = ssid.toString().includes('\uFFFD') ? { ssidHex } : { ssid: ssid.toString() };
      const security = keyManagement === 'sae' && backend !== 'connman' ? 'wpa3' : undefined;
      const change = await pending(join({ ...name, passphrase, hidden, security }));
      await untilOn(ssidHex);
      t.has(await confirm(change), { status: 200 }, ssid.toString());
    }
    if (backend === 'connman')
      t.match(await join({ ...office, security: 'wpa3' }), problem(501, 'unsupported'));
    const networks = await saved();
    t.strictSame(
      networks.map(({ id }) => id).sort(),
      accessPoints.map(({ ssid }) => ssid.toString('hex')).sort(),
    );
    t.strictSame(
      networks.filter(({ hidden }) => hidden).map(({ ssid }) => ssid),
      ['Backroom'],
    );
  });

  await t.test('forgets networks, once that is confirmed', async (t) => {
    const [current, ...others] = accessPoints
      .slice(1)
      .map(({ ssid }) => ssid.toString('hex'))
      .reverse();
    t.has(await rollback(await pending(forget(current))), {
      status: 200,
      body: { state: 'rolled-back', kind: 'forget' },
    });
    await untilOn(current);
    for (const ssidHex of [...others, current]) await confirm(await pending(forget(ssidHex)));
    t.strictSame(await savedNames(), ['Office']);
    await untilOn(hex('Office'));
    t.match(await forget(current), problem(404, 'not_found'));
  });

  await t.test('a join that is not confirmed is undone', async (t) => {
    const { body: change } = await join({ ssid: 'Café 🚉', confirmWithinSeconds: 1 });
    t.has(await ended(change), EXPIRED);
    await untilOn(hex('Office'));
    t.strictSame(await savedNames(), ['Office']);
  });

  await t.test('switching the radio off is a change too', async (t) => {
    const { body } = await api.patch(WIFI, { enabled: false, confirmWithinSeconds: 1 });
    t.has(await ended(body), { ...EXPIRED, kind: 'radio-off' });
    t.equal(await system.isWifiBlocked(), false);
    await untilOn(hex('Office'));

    await confirm(await pending(api.patch(WIFI, { enabled: false })));
    t.equal(await system.isWifiBlocked(), true);
    t.strictSame(await api.read(WIFI), { enabled: false, hardBlocked: false, network: null });
    t.match(await join(office), problem(409, 'not_powered'));
    t.has(await api.patch(WIFI, { enabled: true }), { status: 200, body: { enabled: true } });
    await untilOn(hex('Office'));
  });

  await t.test('no passphrase comes back out', async (t) => {
    const paths = ['/v1/network/changes', '/v1/network/interfaces', WIFI, `${WIFI}/networks`];
    const said = [...(await Promise.all(paths.map((path) => api.read(path)))), events.all];
    said.push(await join({ ssid: 'Office', passphrase: 'horse' }));
    t.notMatch(JSON.stringify(said), /horse|b#c/);
    t.match(await system.agentRecords(), /network change on wlan0/);
    t.notMatch(await system.agentRecords(), /horse|b#c/);
  });
}

/** For a radio without protected management frames, such as TI's WL18xx. It leaves nothing saved. */
export async function wpa2RadioScenarios(t, target, name, backend = 'networkd') {
  const { api } = target;
  const { pending, rollback, ended } = wifiSteps(target);
  const wifi = `/v1/network/interfaces/${name}/wifi`;
  const join = (body) => api.post(`${wifi}/networks`, { passphrase: office.passphrase, ...body });
  const mixed = accessPoints.find(({ keyManagement }) => keyManagement === 'wpa-psk sae');
  const ssidHex = mixed.ssid.toString('hex');
  await eventually('the networks', async () => {
    const { items = [] } = (await api.post(`${wifi}/scan`)).body;
    return [hex('Secure'), ssidHex].every((wanted) => items.some((one) => one.ssidHex === wanted));
  });
  const cause = `${name} cannot do WPA3: its radio has no protected management frames`;
  const refused = (reason) => ({ state: 'failed', reasonCode: 'unsupported', reason });

  await t.test('WPA3 is refused with the cause', async (t) => {
    t.match(
      await ended((await join({ ssid: 'Secure' })).body),
      refused(`"Secure" takes only WPA3. ${cause}`),
    );
    if (backend === 'connman') return;
    t.match(await ended((await join({ ssidHex, security: 'wpa3' })).body), refused(cause));
  });

  if (backend === 'connman') {
    // It asks for protected management frames wherever WPA3 is offered, and has no setting for that.
    await t.test('a network with both fails with the cause, and one with WPA2 joins', async (t) => {
      t.match(await ended((await join({ ssidHex })).body), refused(`also offers WPA2. ${cause}`));
      t.has(await rollback(await pending(join(office))), { status: 200 });
    });
    return;
  }
  await t.test('a network with both is joined with WPA2', async (t) => {
    const change = await pending(join({ ssidHex }));
    t.has(await api.read(wifi), { network: { ssidHex, security: 'wpa2-wpa3' } });
    t.has(await rollback(change), { status: 200 });
  });
}

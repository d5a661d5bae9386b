import { problem } from '../support/client.js';
import { eventually } from '../support/wait.js';

export const [hci0, hci1] = ['hci0', 'hci1'].map((id) => `/v1/bluetooth/adapters/${id}`);

/** Pairing from hci0 to hci1, whose prompts may come from either end. */
export async function twoAdapters(api) {
  const [own, other] = [(await api.read(hci0)).address, (await api.read(hci1)).address];
  const device = `${hci0}/devices/${other}`;
  return {
    own,
    other,
    device,
    /** `announce` runs before each look. */
    async find(announce = () => {}) {
      await api.patch(hci1, { discoverable: true, pairable: true });
      await api.post(`${hci0}/discovery`, { durationSeconds: 120 });
      await eventually('hci1 to be found', async () => {
        await announce();
        return (await api.get(device)).status === 200;
      });
      await api.delete(`${hci0}/discovery`);
    },
    /** Gives each prompt to `answer`, with all that are open. Returns the reply and the prompts. */
    async pair(answer) {
      const prompts = [];
      let reply;
      api.post(`${device}/pair`).then(
        (outcome) => (reply = outcome),
        (error) => (reply = error),
      );
      await eventually('the pairing to end', async () => {
        const { items } = await api.read('/v1/bluetooth/pairings');
        for (const prompt of items.filter(({ address }) => [own, other].includes(address))) {
          const body = prompts.some(({ id }) => id === prompt.id) ? null : answer(prompt, items);
          if (!body) continue;
          prompts.push(prompt);
          await api.post(`/v1/bluetooth/pairings/${prompt.id}`, body);
        }
        return reply;
      });
      return { reply, prompts };
    },
    /** At both ends. */
    async forget() {
      await api.delete(device);
      await api.delete(`${hci1}/devices/${own}`);
    },
  };
}

export async function pairingScenarios(t, { api, system }) {
  const { other, device, find, pair, forget } = await twoAdapters(api);
  const pairable = async () => [
    (await system.adapter('hci0')).Pairable,
    (await system.adapter('hci1')).Pairable,
  ];

  await t.test('a refused prompt pairs nothing', async (t) => {
    t.match(await api.post(`${hci0}/devices/00:00:00:00:00:01/pair`), problem(404, 'not_found'));
    await find();
    t.strictSame(await pairable(), [false, true], 'only the adapter that was asked is pairable');
    const { reply } = await pair(() => ({ accept: false }));
    t.match(reply, problem(409, 'pairing_failed'));
    t.notOk((await system.device('hci0', other))?.Paired);
    t.strictSame(await pairable(), [false, true]);
    await forget();
  });

  await t.test('pairs by confirmation, and trusts', async (t) => {
    const events = await api.events(t, '?topics=bluetooth.pairing');
    await find();
    const { reply, prompts } = await pair(() => ({ accept: true }));
    t.has(reply, { status: 200, body: { address: other, paired: true } });
    t.match(prompts, [{ kind: 'confirm', passkey: /^\d{6}$/ }]);
    const told = await events.next('bluetooth.pairing.prompted', ({ id }) => id === prompts[0].id);
    t.notOk('passkey' in told);
    t.has(await events.next('bluetooth.pairing.finished'), { address: other, succeeded: true });
    t.has(await api.post(`${device}/pair`), { status: 200 }, 'again');

    const body = { trusted: true, alias: 'Café <2>' };
    t.has(await api.patch(device.toLowerCase().replaceAll(':', '-'), body), { status: 200, body });
    t.has(await system.device('hci0', other), { Paired: true, Trusted: true, Alias: body.alias });
    t.has(await api.post(`${device}/disconnect`), { status: 200, body: { connected: false } });
    t.has(await system.device('hci0', other), { Connected: false });
  });

  await t.test('the pairing outlasts bluetoothd, and the next one works too', async (t) => {
    await system.systemctl('restart', 'bluetooth.service');
    for (const path of [hci0, hci1]) {
      await eventually(`${path} to be on`, async () => (await api.get(path)).body.powered);
    }
    t.has(await api.read(device), { paired: true, trusted: true });
    t.has(await api.delete(device), { status: 204 });
    t.equal(await system.device('hci0', other), null);
    await forget();

    await find();
    t.has((await pair(() => ({ accept: true }))).reply, { status: 200 });
    t.has(await system.device('hci0', other), { Paired: true, Trusted: false });
    await forget();
    await api.patch(hci1, { discoverable: false, pairable: false });
    t.strictSame(await pairable(), [false, false]);
  });
}

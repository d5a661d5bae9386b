import t from 'tap';
import { bluetoothScenarios } from '../../scenarios/bluetooth.js';
import { hci1, pairingScenarios, twoAdapters } from '../../scenarios/pairing.js';
import { eventually } from '../../support/wait.js';
import { freezeAndKill } from '../../scenarios/daemon-faults.js';
import { boardWithTools } from '../diagnosis-system.js';

const { board, api, system } = await boardWithTools();
await bluetoothScenarios(t, { api, system });
await pairingScenarios(t, { api, system });

// Over BR/EDR, btvirt always asks for a confirmation. Over LE, the kernel does the pairing itself.
await t.test('pairs over LE, and connects', async (t) => {
  const { own, other, device, find, pair, forget } = await twoAdapters(api);
  const [KEYBOARD_ONLY, NO_INPUT_OR_OUTPUT] = [2, 3];
  const configure = (...commands) =>
    board.run(commands.map((command) => `: | btmgmt -i hci1 ${command}`).join('; '));
  const kinds = (prompts) => prompts.map(({ adapter, kind }) => `${adapter} ${kind}`).sort();
  t.teardown(async () => {
    await api.patch(hci1, { discoverable: false, pairable: false });
    await configure('advertising off', 'power off', 'bredr on', 'ssp on', 'power on');
  });
  await configure('power off', 'bredr off', 'power on', 'connectable on');
  // btvirt advertises once, as a scan or the advertising begins. The kernel often misses the former.
  const advertise = () => configure('advertising off', 'advertising on');

  await find(advertise);
  await configure(`io-cap ${KEYBOARD_ONLY}`);
  const typed = await pair(({ kind }, open) => {
    const passkey = open.find((prompt) => prompt.kind === 'display-passkey')?.passkey;
    return kind === 'enter-passkey' ? passkey && { passkey } : { accept: true };
  });
  t.has(typed.reply, { status: 200, body: { paired: true } });
  t.strictSame(kinds(typed.prompts), ['hci0 display-passkey', 'hci1 enter-passkey']);
  t.has(await system.device('hci1', own), { Paired: true });
  const stored = `cat /var/lib/bluetooth/${own}/${other}/info`;
  t.match(await board.run(stored), /LongTermKey\]\nKey=\w+\nAuthenticated=[13]/);
  for (const Connected of [false, true]) {
    t.has(await api.post(`${device}/${Connected ? 'connect' : 'disconnect'}`), { status: 200 });
    t.has(await system.device('hci0', other), { Connected });
  }
  await forget();
  t.not((await board.attempt(stored)).status, 0, 'the keys are gone');

  await find(advertise);
  await configure(`io-cap ${NO_INPUT_OR_OUTPUT}`);
  const plain = await pair(() => ({ accept: true }));
  t.has(plain.reply, { status: 200 });
  t.strictSame(kinds(plain.prompts), ['hci1 authorize']);
  t.has(await system.device('hci0', other), { Paired: true });
  await forget();
});

await t.test('bluetoothd is frozen, and then killed in mid-call', async (t) => {
  const path = '/v1/bluetooth/adapters';
  await freezeAndKill(t, { api, system }, 'bluetooth', path);
  const powered = async () => (await api.get(path)).body.items?.filter((one) => one.powered).length;
  t.ok(await eventually('both adapters', async () => (await powered()) === 2));
});

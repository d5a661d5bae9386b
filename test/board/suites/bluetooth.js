import t from 'tap';
import { bluetoothScenarios } from '../../scenarios/bluetooth.js';
import { freezeAndKill } from '../../scenarios/daemon-faults.js';
import { hci1, pairingScenarios, twoAdapters } from '../../scenarios/pairing.js';
import { problem } from '../../support/client.js';
import { eventually } from '../../support/wait.js';
import { currentBoard } from '../system.js';

const OBJECT_MANAGER = 'org.freedesktop.DBus.ObjectManager';
const AUDIO_SOURCE = '0000110a-0000-1000-8000-00805f9b34fb';
const AUDIO_SINK = '0000110b-0000-1000-8000-00805f9b34fb';

const { board, api, system } = await currentBoard();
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

await t.test('a device that has forgotten the pairing has to be paired again', async (t) => {
  const { own, other, device, find, pair } = await twoAdapters(api);
  await board.run(': | btmgmt -i hci0 le off');
  await find();
  t.has((await pair(() => ({ accept: true }))).reply, { status: 200 });
  t.has(await api.delete(`${hci1}/devices/${own}`), { status: 204 });

  // btvirt has its own copy of the key until it ends.
  await system.unplugAdapters();
  // Of BlueZ's own profiles, only audio passes the cause on. So hci0 is to remember a speaker.
  await board.run(`sed -i 's/^Services=/&${AUDIO_SINK};/' /var/lib/bluetooth/${own}/${other}/info`);
  // bluetoothctl offers audio on whichever adapter came first.
  await eventually('hci0 to come first', async () => {
    await system.unplugAdapters();
    await system.plugAdapters();
    const objects = await board.run(`busctl call org.bluez / ${OBJECT_MANAGER} GetManagedObjects`);
    return /hci\d/.exec(objects)[0] === 'hci0';
  });
  await board.run(`systemd-run -q -u audio sh -c 'sleep infinity | bluetoothctl --endpoints'`);
  await eventually('audio on hci0', async () =>
    (await system.adapter('hci0')).UUIDs.includes(AUDIO_SOURCE),
  );
  // btvirt sends "PIN or key missing" only when the far end refuses a PIN, and only to a controller that
  // holds one. So hci1 becomes a device from before simple pairing, and hci0 is given a PIN.
  const pinReply = `0x01 0x000d ${other.split(':').reverse().join(' ')} 04 ${'30 '.repeat(16)}`;
  await board.run(`hciconfig hci1 sspmode 0
    : | btmgmt -i hci1 connectable on; : | btmgmt -i hci1 bondable off
    hcitool -i hci0 cmd ${pinReply}`);

  const [, minor] = (await board.run('bluetoothctl --version')).split('.').map(Number);
  // BlueZ 5.66 has no name for this cause.
  const detail =
    minor > 66 ? /Remove it, and pair again\. .*br-connection-key-missing/ : /Could not connect/;
  t.match(await api.post(`${device}/connect`), problem(409, 'connection_failed', { detail }));
  t.has(await system.device('hci0', other), { Paired: true }, 'this end still has its key');
});

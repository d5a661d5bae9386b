import { Message, sessionBus } from 'dbus-next';
import t from 'tap';
import { incomingDevice } from '../../src/simulator/features/bluetooth/devices.ts';
import { hci0, hci1 } from '../scenarios/pairing.js';
import { problem } from '../support/client.js';
import { simulated } from '../support/simulated.js';
import { eventually } from '../support/wait.js';

const { api, http, board, system } = await simulated(t);
const { bluetoothd } = board;
bluetoothd.personMs = 600_000;
await api.post(`${hci0}/discovery`);
const found = await eventually('the devices', async () => {
  const { items } = await api.read(`${hci0}/devices`);
  return items.length === 7 && items;
});
await api.delete(`${hci0}/discovery`);

const addressOf = (name) => found.find((device) => device.name === name).address;
const at = (name) => `${hci0}/devices/${addressOf(name)}`;
const open = async () => (await api.read('/v1/bluetooth/pairings')).items;
const prompted = () => eventually('a prompt', async () => (await open())[0]);
const answer = ({ id }, body) => api.post(`/v1/bluetooth/pairings/${id}`, body);
const invalid = (field, cause) => problem(400, 'invalid_request', { errors: { [field]: cause } });

await t.test('a device with no prompt pairs at once, and leaves no agent behind', async (t) => {
  const scanner = at('Barcode scanner');
  t.has(await api.post(`${scanner}/pair`), { status: 200, body: { paired: true } });
  t.equal(bluetoothd.agents.size, 0);
  for (const connected of [false, false, true, true]) {
    const reply = await api.post(`${scanner}/${connected ? 'connect' : 'disconnect'}`);
    t.has(reply, { status: 200, body: { connected } });
  }
  t.has(await api.patch(scanner, { blocked: true }), { body: { blocked: true, connected: false } });
  t.match(await api.post(`${scanner}/connect`), problem(409, 'connection_failed'));
});

await t.test('says what to do about a device that does not answer', async (t) => {
  const detail = /on and in range/;
  t.match(await api.post(`${at(null)}/pair`), problem(409, 'pairing_failed', { detail }));
  t.match(await api.post(`${at(null)}/connect`), problem(409, 'connection_failed', { detail }));
  t.match(await api.get(`${hci0}/devices/C4:7C`), invalid('address', /Bluetooth address/));
});

await t.test('takes a passkey as people type it, and keeps the prompt over a slip', async (t) => {
  let pairing = api.post(`${at('Thermometer')}/pair`);
  await answer(await prompted(), { passkey: 1 });
  t.match(await pairing, problem(409, 'pairing_failed', { detail: /passkey was wrong/ }));

  pairing = api.post(`${at('Thermometer')}/pair`);
  const prompt = await prompted();
  t.has(prompt, { kind: 'enter-passkey', passkey: null, incoming: false, name: 'Thermometer' });
  t.match(await api.post(`${at('Phone')}/pair`), problem(409, 'busy'));
  for (const passkey of [undefined, '', '1234567', '12a', -1]) {
    t.match(await answer(prompt, { accept: true, passkey }), invalid('passkey', /required|digits/));
  }
  t.has(await answer(prompt, { passkey: ' 042 517 ' }), { status: 204 });
  t.has(await pairing, { status: 200 });
  t.match(await answer(prompt, { accept: true }), problem(404, 'not_found'));
});

await t.test('a PIN keeps its zeros', async (t) => {
  const events = await api.events(t, '?topics=bluetooth.pairing');
  t.has(await api.post(`${at('Receipt printer')}/pair`, { waitSeconds: 0 }), { status: 202 });
  const prompt = await prompted();
  t.equal(prompt.kind, 'enter-pin');
  t.match(await answer(prompt, { passkey: 0 }), invalid('passkey', /must be a string/));
  t.match(await answer(prompt, { passkey: '00\0' }), invalid('passkey', /one line/));
  await answer(prompt, { passkey: '0000' });
  t.has(await events.next('bluetooth.pairing.finished'), { succeeded: true });
});

await t.test('shows what to type to operators only, until it is refused or typed', async (t) => {
  const { token } = (await api.post('/v1/tokens', { name: 'viewer', role: 'viewer' })).body;
  const viewer = http.with({ token });
  const events = await viewer.events(t);
  const pairing = api.post(`${at('Keyboard')}/pair`);
  const prompt = await prompted();
  t.has(prompt, { kind: 'display-passkey', passkey: '042517' });
  t.match(await viewer.get('/v1/bluetooth/pairings'), problem(403, 'forbidden'));
  await answer(prompt, { accept: false });
  t.match(await pairing, problem(409, 'pairing_failed', { detail: /prompt was refused/ }));

  bluetoothd.personMs = 1;
  t.has(await api.post(`${at('Old keyboard')}/pair`), { status: 200 });
  bluetoothd.personMs = 600_000;
  t.strictSame(await open(), []);
  await events.next('bluetooth.pairing.finished', ({ succeeded }) => succeeded);
  t.strictSame(
    events.ofType('bluetooth.pairing.prompted').map(({ kind }) => kind),
    ['display-passkey', 'display-pin'],
  );
  t.notMatch(JSON.stringify(events.all), /42517|731904/);
});

await t.test('only bluetoothd is answered, and only about a device that was invited', async (t) => {
  const pairing = api.post(`${at('Phone')}/pair`);
  const prompt = await prompted();
  t.match(await answer(prompt, { passkey: '111111' }), invalid('passkey', /differs/));
  t.match(await answer(prompt, {}), invalid('accept', /required/));

  const [[destination, path]] = bluetoothd.agents;
  const stranger = sessionBus({ busAddress: board.bus.address });
  const call = { destination, path, interface: 'org.bluez.Agent1', member: 'Cancel' };
  await t.rejects(stranger.call(new Message(call)), { type: /UnknownMethod/ });
  stranger.disconnect();
  await t.rejects(bluetoothd.pairFromOutside('hci0', incomingDevice), /Authentication Failed/);
  t.has(await open(), { length: 1, 0: { id: prompt.id } });

  await api.post(`${at('Phone')}/disconnect`);
  t.match(await pairing, problem(409, 'pairing_failed', { detail: /cancelled/ }));
  t.strictSame(await open(), []);
});

await t.test('a pairable adapter takes requests, until it is pairable no longer', async (t) => {
  await api.patch(hci1, { pairable: true });
  const asking = bluetoothd.pairFromOutside('hci1', incomingDevice);
  const prompt = await prompted();
  t.has(prompt, { kind: 'authorize', incoming: true, adapter: 'hci1', name: 'Tablet' });
  await answer(prompt, { accept: true });
  await asking;
  t.has(system.device('hci1', incomingDevice.address), { Paired: true });

  const service = '0000110d-0000-1000-8000-00805f9b34fb';
  const ask = bluetoothd.agentFor(
    '',
    `/org/bluez/hci1/dev_${incomingDevice.address.replaceAll(':', '_')}`,
  );
  const refused = t.rejects(ask('AuthorizeService', 's', service), { type: /Rejected/ });
  const second = await prompted();
  t.has(second, { kind: 'authorize-service', service, passkey: null });
  await answer(second, { accept: false });
  await refused;

  bluetoothd.change('hci1', { Pairable: false });
  await eventually('the agent to leave', () => bluetoothd.agents.size === 0);
});

await t.test('a bluetoothd that dies in mid-pairing leaves nothing open', async (t) => {
  const pairing = api.post(`${at('Phone')}/pair`);
  await prompted();
  bluetoothd.stop();
  t.match(await pairing, problem(503, 'service_unavailable'));
  t.strictSame(await open(), []);
  await bluetoothd.start();
});

await t.test('what cannot be stored is refused before anything changes', async (t) => {
  await api.post(`${hci0}/discovery`);
  await eventually('the phone', () => system.device('hci0', addressOf('Phone')));
  for (const mount of ['ext4 /dev/root ro', 'tmpfs tmpfs rw']) {
    board.disk.write('/proc/self/mountinfo', `1 0 8:1 / / rw - ${mount}`);
    const refusal = problem(409, 'read_only_filesystem', { detail: /\/var\/lib\/bluetooth/ });
    t.match(await api.post(`${at('Phone')}/pair`), refusal);
    t.match(await api.patch(at('Phone'), { trusted: true }), refusal);
    t.match(await api.delete(at('Thermometer')), refusal);
    t.match(await api.patch(hci0, { alias: 'New', powered: false }), refusal);
  }
  t.has(system.device('hci0', addressOf('Phone')), { Paired: false, Trusted: false });
  t.has(system.adapter('hci0'), { Alias: 'board', Powered: true });
  t.has(await api.post(`${at('Thermometer')}/connect`), { status: 200 });
});

await t.test('a switch that cannot be read is not taken for unblocked', async (t) => {
  const file = '/sys/class/bluetooth/hci0/rfkill0/hard';
  t.has(await api.read(hci0), { blocked: false, hardBlocked: false });
  board.disk.write(file, '');
  t.has(await api.read(hci0), { blocked: null, hardBlocked: null });
});

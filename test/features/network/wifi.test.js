import t from 'tap';
import { validate } from '../../../src/agent/core/validation.ts';
import { storedPassphrase } from '../../../src/agent/features/network/backends/connman/storage.ts';
import {
  formatBlock,
  hasNetwork,
  replaceNetwork,
} from '../../../src/agent/features/network/backends/networkd/supplicant-file.ts';
import { joinRequest } from '../../../src/agent/features/network/wifi/schemas.ts';
import { office, WIFI, wifiSteps, wpa2RadioScenarios } from '../../scenarios/wifi.js';
import { problem } from '../../support/client.js';
import { simulated } from '../../support/simulated.js';

const parse = (request) => validate(joinRequest, request, 'body').network;

t.test('names and passphrases are taken byte for byte', async (t) => {
  t.strictSame(parse({ ssid: ' é ', passphrase: ' 8 bytes' }), {
    ssidHex: '20c3a920',
    security: 'psk',
    passphrase: ' 8 bytes',
    hidden: false,
  });
  t.has(
    parse({ ssid: 'a', passphrase: '' }),
    { security: 'open', passphrase: null },
    'an empty form field',
  );
  t.has(
    parse({ ssid: '\uFFFD', ssidHex: 'FF', security: 'WPA2-WPA3', passphrase: 'ab'.repeat(32) }),
    { ssidHex: 'ff', security: 'psk' },
    'a row of a scan',
  );
});

t.test('a join request names the field and the cause', async (t) => {
  const refusals = [
    [{}, 'ssid', /required/],
    [{ ssid: '🚉'.repeat(9) }, 'ssid', /over 32 bytes/],
    [{ ssid: 'Caf\uFFFD' }, 'ssid', /send ssidHex/],
    [{ ssid: 'a', ssidHex: '62' }, 'ssid', /differs/],
    [{ ssidHex: 'abc' }, 'ssidHex', /hex digits/],
    [{ ssid: 'a', passphrase: 'short' }, 'passphrase', /8 to 63/],
    [{ ssid: 'a', passphrase: 'long enough\n' }, 'passphrase', /line breaks/],
    [{ ssid: 'a', security: 'wpa3' }, 'passphrase', /required for wpa3/],
    [{ ssid: 'a', security: 'open', passphrase: 'long enough' }, 'passphrase', /open network/],
    [{ ssid: 'a', security: 'wpa3', passphrase: 'ab'.repeat(32) }, 'passphrase', /not a key/],
    [{ ssid: 'a', security: 'wep' }, 'security', /must be one of/],
  ];
  for (const [request, field, cause] of refusals)
    t.throws(() => parse(request), { errors: { [field]: cause } }, JSON.stringify(request));
});

t.test('reads a passphrase as ConnMan stores it', async (t) => {
  t.equal(storedPassphrase(String.raw`Passphrase=\sa\\"b#c\\\\d \\303\\251 `), ' a"b#c\\d é ');
  t.equal(storedPassphrase('Favorite=true'), null);
});

t.test('saving a network leaves the rest of the image’s file as it was', async (t) => {
  const head = '# Site settings\r\ncountry=DE\r\n';
  const old = 'network={ # a\r\n  ssid="A" # the old one\r\n  psk="}"\r\n} # home\r\n';
  const other = 'network={\n  # keep\n  ssid=P"B\\x21"\n}\n';
  const block = formatBlock({
    ssid: Buffer.from('A'),
    sae_password: Buffer.from('"#'),
    id_str: 'x',
  });
  t.equal(
    replaceNetwork(head + old + other, '41', block),
    `${head}${other}\nnetwork={\n\tssid=41\n\tsae_password=2223\n\tid_str="x"\n}\n`,
  );
  t.equal(replaceNetwork(other + block, '4221', ''), block);
  t.strictSame(
    ['41', '4221', '42'].map((hex) => hasNetwork(old + other, hex)),
    [true, true, false],
  );
});

t.test('a scan does not take a radio that something else is running', async (t) => {
  const { api, board } = await simulated(t);
  board.kernel.update('wlan0', { carrier: true });
  t.match(
    await api.post(`${WIFI}/scan`),
    problem(501, 'unsupported', { detail: /Another program runs wlan0/ }),
  );
  t.notOk(board.systemd.isActive('board-agent-wifi@wlan0.service'));
});

t.test('a hardware switch is reported, not fought', async (t) => {
  const { api, board } = await simulated(t);
  board.disk.write('/sys/class/net/wlan0/phy80211/rfkill1/hard', 1);
  t.has(await api.read(WIFI), { enabled: false, hardBlocked: true });
  for (const reply of [await api.patch(WIFI, { enabled: true }), await api.post(`${WIFI}/scan`)]) {
    t.match(reply, problem(409, 'rfkill_blocked'));
  }
});

t.test('a join that wpa_supplicant loses in a restart is rolled back', async (t) => {
  const target = await simulated(t);
  const { join, pending, ended, saved } = wifiSteps(target);
  const change = await pending(join(office));
  await target.system.systemctl('restart', 'wpa_supplicant.service');
  t.match(await ended(change), { state: 'rolled-back', reason: /wpa_supplicant stopped/ });
  t.strictSame(await saved(), []);
});

t.test('a radio without protected management frames', async (t) => {
  const target = await simulated(t);
  target.board.supplicant.capabilities.GroupMgmt = [];
  await wpa2RadioScenarios(t, target, 'wlan0');
});

t.test('a network with only WPA3 names what else stands in the way', async (t) => {
  const target = await simulated(t);
  const { join, ended } = wifiSteps(target);
  const failure = async (passphrase) => ended((await join({ ssid: 'Secure', passphrase })).body);
  t.match(await failure('ab'.repeat(32)), { reasonCode: 'unsupported', reason: /not a key/ });
  target.board.supplicant.capabilities.KeyMgmt = ['none', 'wpa-psk'];
  t.match(await failure(office.passphrase), { reasonCode: 'unsupported', reason: /has no SAE/ });
});

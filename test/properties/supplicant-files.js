import assert from 'node:assert/strict';
import fc from 'fast-check';
import {
  formatBlock,
  hasNetwork,
  replaceNetwork,
  valueHex,
} from '../../src/agent/features/network/backends/networkd/supplicant-file.ts';
import { joinRequest } from '../../src/agent/features/network/wifi/schemas.ts';
import {
  anyOf,
  bytes,
  hex,
  checkProperty,
  octal,
  textFromPieces,
  staysLinear,
} from '../support/property.js';

export async function supplicantFiles(t) {
  const ssid = fc.oneof(
    bytes({ minLength: 1, maxLength: 32 }),
    textFromPieces('}', 'é', '\x1b').map((text) => Buffer.from(`x${text}`).subarray(0, 32)),
  );
  const named = { 9: '\\t', 10: '\\n', 13: '\\r', 27: '\\e', 34: '\\"', 92: '\\\\' };
  const asHex = (name) => name.toString('hex').toUpperCase();
  const spelling = anyOf(
    asHex,
    (name) =>
      name.includes(0) || name.includes(10) ? asHex(name) : `"${name.toString('latin1')}"`,
    (name) =>
      `P"${[...name].map((byte) => named[byte] ?? (byte % 2 ? octal(byte) : `\\x${hex(byte, 2)}`)).join('')}"`,
  );
  const network = fc
    .tuple(ssid, spelling, anyOf('\n', '\r\n', ' # voil\xC3\xA0\n'))
    .map(([name, spell, end]) => ({
      hex: name.toString('hex'),
      spelled: spell(name),
      text: ['network={', `\tssid=${spell(name)}`, '\tpsk="}"', '}', ''].join(end),
    }));
  await checkProperty(t, 'an SSID is its bytes, however it is spelled', [network], (one) =>
    assert.equal(valueHex(one.spelled, 'latin1'), one.hex),
  );
  const networks = fc.uniqueArray(network, {
    minLength: 1,
    maxLength: 4,
    selector: (one) => one.hex,
  });
  await checkProperty(
    t,
    'replacing a network leaves every other byte',
    [networks, fc.nat()],
    (all, pick) => {
      const fileOf = (some) => `country=DE\n${some.map(({ text }) => text).join('')}`;
      const chosen = all[pick % all.length];
      const block = formatBlock({ ssid: Buffer.from(chosen.hex, 'hex'), id_str: 'x' });
      const without = fileOf(all.filter((one) => one !== chosen));
      assert.equal(replaceNetwork(fileOf(all), chosen.hex, block), `${without}\n${block}`);
      assert.equal(replaceNetwork(`${without}\n${block}`, chosen.hex, ''), without);
      for (const one of all) assert.equal(hasNetwork(without, one.hex), one !== chosen);
    },
  );
  await checkProperty(
    t,
    'a file without the network loses nothing',
    [textFromPieces('network={\n', '}\n', 'ssid=', '"', 'P"', '\n')],
    (text) => assert.equal(replaceNetwork(text, 'ff00ff', '').trimEnd(), text.trimEnd()),
  );
  staysLinear(t, "wpa_supplicant's file", (text) => replaceNetwork(text, '41', ''), [
    ['', 'network={\n'],
    ['network={\nssid=a', ' ', '!\n}'],
    ['network={\nssid=P"', '\\x', '"\n}'],
    ['', ' '],
  ]);
  await checkProperty(
    t,
    'a request keeps the bytes of an SSID and a passphrase',
    [textFromPieces('Net'), textFromPieces('correct ')],
    (name, passphrase) => {
      const joined = joinRequest.safeParse({ ssid: name, passphrase }).data?.network;
      if (joined)
        assert.deepEqual(
          [Buffer.from(joined.ssidHex, 'hex').toString(), joined.passphrase ?? ''],
          [name, passphrase],
        );
    },
  );
}

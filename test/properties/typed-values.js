import assert from 'node:assert/strict';
import fc from 'fast-check';
import { parseListenAddress } from '../../src/agent/api/addresses.ts';
import { httpSettings } from '../../src/agent/api/settings.ts';
import { parseSerial } from '../../src/agent/api/tls/settings.ts';
import { parseFingerprint } from '../../src/client/node-connection.ts';
import { readTime, readTimeInQuery } from '../../src/agent/core/rfc3339.ts';
import { decodeText } from '../../src/common/text.ts';
import { deviceParams, parseObjectPath } from '../../src/agent/features/bluetooth/schemas.ts';
import { parseChord } from '../../src/agent/features/hotkeys/chord.ts';
import { unitName } from '../../src/agent/core/unit-names.ts';
import {
  anyOf,
  bytes,
  hex,
  checkProperty,
  mangled,
  textFromPieces,
  valueOrRefusal,
} from '../support/property.js';

const utf16be = (text) => Buffer.from(text, 'utf16le').swap16();
const encoders = anyOf(Buffer.from, (text) => Buffer.from(text, 'utf16le'), utf16be);
const character = fc.oneof(
  anyOf(...'\n\u0100\u4E00\uFFFD'),
  fc.string({ unit: 'binary', minLength: 1, maxLength: 1 }),
);
const prose = fc.string({ unit: character.filter((one) => one !== '\0') });
const digitsOf = (buffer) => [...buffer].map((byte) => hex(byte, 2));

async function encodings(t) {
  await checkProperty(
    t,
    'text comes back from every encoding',
    [anyOf('\uFEFF', '{', '\uFEFF#'), prose, encoders],
    (start, text, encode) =>
      assert.equal(decodeText(encode(start + text)), (start + text).replace(/^\uFEFF/, '')),
  );
  await checkProperty(
    t,
    'a stray byte is blamed on its own line',
    [prose, prose],
    (before, after) => {
      const file = Buffer.concat([Buffer.from(`##${before}`), Buffer.of(0xff), Buffer.from(after)]);
      assert.throws(() => decodeText(file), new RegExp(`line ${before.split('\n').length} is not`));
    },
  );
  await checkProperty(
    t,
    'UTF-32 is named',
    [anyOf('\uFEFF', '{'), prose, anyOf('LE', 'BE')],
    (start, text, order) => {
      const codes = [...(start + text)].map((one) => one.codePointAt(0));
      const file = Buffer.alloc(4 * codes.length);
      codes.forEach((code, index) => file[`writeUInt32${order}`](code, 4 * index));
      assert.throws(() => decodeText(file), /UTF-32/);
    },
  );
  await checkProperty(
    t,
    'any bytes give text or advice, and are left as they were',
    [bytes()],
    (file) => {
      const copy = Buffer.from(file);
      valueOrRefusal(() => decodeText(file), /save it as UTF-8$/);
      assert.deepEqual(file, copy);
    },
  );
}

async function times(t) {
  const moment = fc.integer({ min: -2e12, max: 8e12 });
  const spelling = fc.record({
    minutes: fc.integer({ min: -1439, max: 1439 }),
    between: anyOf('T', 't', ' '),
    colon: anyOf(':', ''),
    gap: anyOf('', ' '),
  });
  const spell = (ms, { minutes, between, colon, gap }) => {
    const local = new Date(ms + minutes * 60_000).toISOString().slice(0, -1).replace('T', between);
    const offset = new Date(Math.abs(minutes) * 60_000).toISOString().slice(11, 16);
    return `${local}${gap}${minutes < 0 ? '-' : '+'}${offset.replace(':', colon)}`;
  };
  await checkProperty(
    t,
    'a time is the same in any zone and spelling',
    [moment, spelling],
    (ms, how) => {
      assert.equal(readTime(spell(ms, how)), ms);
      assert.equal(readTimeInQuery(spell(ms, how).replace('+', ' ')), ms);
    },
  );
  const date = [
    anyOf(1900, 2000, 2023, 2024, 2100),
    fc.nat(13),
    anyOf(0, 1, 28, 29, 30, 31, 32),
    anyOf(0, 23, 24),
  ];
  await checkProperty(
    t,
    'only days and hours that exist are read',
    date,
    (year, month, day, hour) => {
      const two = (number) => String(number).padStart(2, '0');
      const ms = Date.UTC(year, month - 1, day, hour);
      const exists = new Date(ms).getUTCMonth() === month - 1 && new Date(ms).getUTCDate() === day;
      assert.equal(
        readTime(`${year}-${two(month)}-${two(day)}T${two(hour)}:00:00z`),
        exists ? ms : null,
      );
    },
    300,
  );
  await checkProperty(
    t,
    'a mangled time is a time or null',
    [mangled(fc.tuple(moment, spelling).map((both) => spell(...both)))],
    (text) => {
      for (const read of [readTime, readTimeInQuery]) assert.ok(!Number.isNaN(read(text)));
    },
  );
}

async function identifiers(t) {
  const host = fc.oneof(fc.ipV4(), fc.ipV6());
  const bracketed = (address) => (address.includes(':') ? `[${address}]` : address);
  await checkProperty(
    t,
    'a listen address gives its host and port',
    [host, fc.nat(70_000)],
    (address, port) => {
      const parsed = valueOrRefusal(
        () => parseListenAddress(`${bracketed(address)}:${port}`),
        /above 65535/,
      );
      assert.deepEqual(parsed, port > 65_535 ? undefined : { host: address, port });
    },
  );
  await checkProperty(
    t,
    'an origin is stored as a browser sends it',
    [fc.webUrl({ size: 'xsmall', authoritySettings: { withPort: true } })],
    (url) => {
      const typed = `${url.split('/', 3).join('/').toUpperCase()}/`;
      assert.deepEqual(httpSettings.parse({ cors_origins: [typed] }).cors_origins, [
        new URL(url).origin,
      ]);
    },
  );
  await checkProperty(
    t,
    'a serial number is its value',
    [bytes({ minLength: 1, maxLength: 20 }), anyOf('', 'serial=', '0x'), anyOf('', ':', ' ')],
    (serial, start, between) =>
      assert.equal(
        parseSerial(start + digitsOf(serial).join(between).toUpperCase()),
        BigInt(`0x${serial.toString('hex')}`).toString(16),
      ),
  );
  await checkProperty(
    t,
    'a fingerprint is 32 bytes',
    [
      bytes({ minLength: 31, maxLength: 33 }),
      anyOf('', 'sha256 Fingerprint=', 'SHA-256:'),
      anyOf('', ':', ' '),
    ],
    (hash, start, between) => {
      const parsed = valueOrRefusal(
        () => parseFingerprint(start + digitsOf(hash).join(between).toUpperCase()),
        /64 hex/,
      );
      assert.equal(parsed, hash.length === 32 ? hash.toString('hex') : undefined);
    },
  );
  await checkProperty(
    t,
    "a Bluetooth address is BlueZ's, however it is typed",
    [bytes({ minLength: 6, maxLength: 6 }), anyOf('', ':', '-', '_')],
    (address, between) =>
      assert.deepEqual(
        deviceParams.parse({ adapter: ' HCI0', address: digitsOf(address).join(between) }),
        parseObjectPath(`/org/bluez/hci0/dev_${digitsOf(address).join('_').toUpperCase()}`),
      ),
  );
  await checkProperty(
    t,
    'a unit name that is taken is settled, and is no path or pattern',
    [textFromPieces('kiosk', '@', '.', '.service', '.timer', '-')],
    (text) => {
      const name = unitName.safeParse(text).data;
      if (name === undefined) return;
      assert.equal(unitName.parse(name), name);
      assert.doesNotMatch(name, /[^!-~]|[/*?[]|^@|@\.\w+$/);
    },
    500,
  );
}

async function chords(t) {
  const codes = fc.uniqueArray(fc.integer({ min: 1, max: 0x2ff }), { minLength: 1, maxLength: 4 });
  await checkProperty(
    t,
    "a chord's name reads back as its keys, in any order and case",
    [codes],
    (keys) => {
      const chord = parseChord(keys.map((code) => `code:${code}`).join(' + '));
      assert.deepEqual(new Set(chord.keys.flat()), new Set(keys));
      assert.deepEqual(parseChord(chord.name.split('+').reverse().join('+').toLowerCase()), chord);
    },
  );
  await checkProperty(
    t,
    'any text is a chord or gets advice',
    [textFromPieces('ctrl', 'Alt', 'F4', '+', '-', 'KEY_', 'code:', 'left')],
    (text) => {
      const chord = valueOrRefusal(
        () => parseChord(text),
        /is not a key|no key beside|name a key|twice/,
      );
      if (chord) assert.deepEqual(parseChord(chord.name), chord);
    },
  );
}

export async function typedValues(t) {
  for (const part of [encodings, times, identifiers, chords]) await part(t);
}

import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { X509Certificate } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import fc from 'fast-check';
import { pemBlocks, readAuthorities } from '../../src/agent/api/tls/files.ts';
import { parseOsRelease } from '../../src/agent/features/system/facts.ts';
import { readLocalZone } from '../../src/agent/features/time/localtime.ts';
import { Zones } from '../../src/agent/features/time/zones.ts';
import { readChosenLayers, resolveSettings, SettingsError } from '../../src/agent/settings/load.ts';
import { zoneFile } from '../../src/simulator/features/time/timedated.ts';
import { Disk } from '../../src/simulator/disk.ts';
import { certificate } from '../support/authority.js';
import { anyCase, anyOf, checkProperty, mangled, staysLinear } from '../support/property.js';

async function textFiles(t, disk) {
  const quoting = anyOf(
    (text) => `"${text.replace(/["$`\\]/g, '\\$&')}"`,
    (text) => `'${text.replaceAll("'", '')}'`,
    (text) => text.replace(/\W/g, ''),
  );
  const line = fc
    .tuple(
      anyOf('NAME', 'ID', 'ID_LIKE', '#NAME', ' NAME'),
      fc.string({ unit: anyOf(...'ab "\'\\$#=é\u2028') }),
      quoting,
    )
    .map(([key, text, quote]) => `${key}=${quote(text)}\n`);
  await checkProperty(
    t,
    'os-release reads as a shell reads it',
    [fc.array(line)],
    (lines) => {
      const script = `${lines.join('')}printf '%s\\n' "\${ID-none}" "\${NAME-none}"`;
      const { id, name } = parseOsRelease(lines.join(''));
      assert.equal(
        `${id ?? 'none'}\n${name ?? 'none'}\n`,
        execFileSync('/bin/sh', ['-c', script], { env: {}, encoding: 'utf8' }),
      );
    },
    25,
  );
  staysLinear(t, 'os-release', parseOsRelease, [
    ['ID=a', ' '],
    ['ID="', '\\"'],
  ]);

  const names = ['UTC', 'Etc/GMT+1', 'America/New_York', 'America/Argentina/Buenos_Aires'];
  for (const name of names) disk.write(`/usr/share/zoneinfo/${name}`, zoneFile());
  const zones = new Zones(disk.root, { listTimezones: async () => [...names, 'Not/Shipped'] });
  await checkProperty(
    t,
    'a zone is found in any case, and read back from its link',
    [anyOf(...names).chain((name) => fc.tuple(fc.constant(name), anyCase(name.replace('_', ' '))))],
    async ([name, typed]) => {
      disk.write('/etc/hostname', '');
      disk.link('/etc/localtime', `../usr/share/zoneinfo/${await zones.resolve(typed)}`);
      assert.equal((await readLocalZone(disk.root)).name, name);
    },
    20,
  );
  await checkProperty(
    t,
    'any other name is an installed zone or is refused',
    [mangled(anyOf(...names, 'Not/Shipped', '../zoneinfo/UTC'))],
    (typed) =>
      zones.resolve(typed).then(
        (zone) => assert.ok(names.includes(zone)),
        (error) => assert.ok(error.errors.timezone),
      ),
  );

  const toml =
    '[http]\nlisten = "127.0.0.1:80"\n[units]\nmanage = ["a"]\n[[hotkeys]]\nkeys = "Alt+F4"\naction = "reboot"\n';
  await checkProperty(
    t,
    'a mangled settings file is taken, or is named with the cause',
    [mangled(fc.constant(toml))],
    async (text) => {
      disk.write('/etc/config.toml', text);
      await Promise.resolve(disk.path('/etc/config.toml'))
        .then(readChosenLayers)
        .then(resolveSettings)
        .catch((error) => {
          if (!(error instanceof SettingsError)) throw error;
          assert.match(error.message, /config\.toml: \S/);
        });
    },
    60,
  );
}

async function pemFiles(t, disk) {
  const pems = await Promise.all(
    ['A', 'B'].map(async (name) => (await certificate(`CN=${name}`)).cert),
  );
  const client_ca_file = disk.path('/ca.pem');
  const read = async (content) => {
    writeFileSync(client_ca_file, content);
    return (await readAuthorities({ client_ca_file })).map(({ subject }) => subject);
  };
  const layout = [
    fc.array(anyOf(...pems), { minLength: 1, maxLength: 3 }),
    anyOf('\n', '\r\n', '\r', ' \n\n\t'),
    anyOf('', 'Näme: -----\n'),
    anyOf('utf8', 'latin1', 'utf16le'),
  ];
  await checkProperty(
    t,
    'certificates are found however the file was saved',
    layout,
    async (chain, end, note, encoding) => {
      const file = Buffer.from(
        chain
          .map((pem) => note + pem)
          .join('')
          .replaceAll('\n', end),
        encoding,
      );
      assert.deepEqual(
        await read(file),
        chain.map((pem) => new X509Certificate(pem).subject),
      );
    },
    40,
  );
  await checkProperty(
    t,
    'a mangled one is read or named, and never quoted',
    [mangled(anyOf(...pems))],
    (text) =>
      read(text).catch(({ message }) =>
        assert.match(message, /ca\.pem: (it|certificate 1 in it) [\w ,;:#"'-]{5,70}$/),
      ),
    60,
  );
  await t.rejects(read(`${pems[0].slice(0, 99)}\n${pems[1]}`), /certificate 1 in it is damaged/);
  const begin = '-----BEGIN A-----';
  staysLinear(t, 'PEM', (text) => pemBlocks(Buffer.from(text), /A/), [
    ['', begin],
    [begin, ' ', '-----END A-----'],
    ['-----BEGIN ', 'A'],
    ['', '-'],
  ]);
}

export async function imageFiles(t) {
  const disk = new Disk(t.testdir());
  for (const part of [textFiles, pemFiles]) await part(t, disk);
}

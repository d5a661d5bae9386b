import { execFileSync } from 'node:child_process';
import { chmodSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import t from 'tap';
import { HelperClient } from '../../src/agent/core/privileged.ts';
import { setZoneLink } from '../../src/agent/features/time/privileged.ts';
import { offsetAt } from '../../src/agent/features/time/tzif.ts';
import { zoneFile } from '../../src/simulator/features/time/timedated.ts';
import { problem } from '../support/client.js';
import { simulated } from '../support/simulated.js';

const ZONES = '/usr/share/zoneinfo';
const LOCALTIME = '/etc/localtime';
const { api, board, system } = await simulated(t);
const patch = (body) => api.patch('/v1/time', body);
const zone = async () => {
  const { timezone, utcOffsetSeconds } = await api.read('/v1/time');
  return [timezone, utcOffsetSeconds];
};
await system.setTimezone('Asia/Tokyo');

/** By the C library. */
function offsetsByDate(TZ, moments) {
  const input = moments.map((at) => `@${at}\n`).join('');
  const output = execFileSync('date', ['-f', '-', '+%::z'], { input, env: { ...process.env, TZ } });
  return [...String(output).matchAll(/([+-])(\d+):(\d+):(\d+)/g)].map(
    ([, sign, hours, minutes, seconds]) =>
      (sign === '-' ? -1 : 1) * (hours * 3600 + minutes * 60 + Number(seconds)) || 0,
  );
}

const range = (from, step, length) => Array.from({ length }, (_, index) => from + index * step);

await t.test('an offset is the one that the C library gives', async (t) => {
  // Each half hour of a leap year that is past the files' tables, and a sample from 1970 to 2199.
  const moments = [...range(Date.UTC(2044, 0) / 1000, 1800, 17_568), ...range(1, 3_600_007, 2000)];
  const differing = (file, TZ) => {
    const expected = offsetsByDate(TZ, moments);
    return moments.filter((at, index) => offsetAt(file, at) !== expected[index]).slice(0, 3);
  };
  for (const name of [
    'UTC',
    'Europe/Berlin',
    'Europe/Dublin',
    'Africa/Casablanca',
    'America/Nuuk',
    'America/Santiago',
    'America/St_Johns',
    'Asia/Jerusalem',
    'Australia/Lord_Howe',
    'Pacific/Chatham',
  ]) {
    t.strictSame(differing(readFileSync(`${ZONES}/${name}`), `:${ZONES}/${name}`), [], name);
  }
  for (const rule of ['AAA-3:30BBB,J79/24,J263/24', 'AAA3BBB,59,300']) {
    const file = Buffer.from(zoneFile().replace(/SIM.*/, `${rule}\n`));
    t.strictSame(differing(file, rule), [], rule);
  }
});

await t.test('a zone file that is cut short has no offset', async (t) => {
  const file = readFileSync(`${ZONES}/Europe/Berlin`);
  const lengths = range(0, 1, file.lastIndexOf('\nCET'));
  t.strictSame([...new Set(lengths.map((n) => offsetAt(file.subarray(0, n), 2e9)))], [null]);
});

await t.test('posix/ and right/ are no part of a name', async (t) => {
  for (const variant of ['posix', 'right']) {
    board.disk.write(`${ZONES}/${variant}/Asia/Tokyo`, zoneFile(32_400));
    system.link(LOCALTIME, `..${ZONES}/${variant}/Asia/Tokyo`);
    t.strictSame(await zone(), ['Asia/Tokyo', 32_400], variant);
    t.has(await patch({ ntp: false, timezone: 'UTC', adjustSeconds: -1e9 }), { status: 400 });
    t.match(system.readLink(LOCALTIME), variant, 'a refused request leaves the link');
  }
});

await t.test('what is no zone leaves the board in UTC, under no name', async (t) => {
  for (const target of [`${ZONES}/Not/Shipped`, 'localtime', '/etc/hosts', '/etc']) {
    system.link(LOCALTIME, target);
    t.strictSame(await zone(), [null, 0], target);
  }
  system.remove(LOCALTIME);
  t.strictSame(await zone(), ['UTC', 0], 'having no file is how UTC is set');
});

await t.test('only the last link changes, on a read-only root too', async (t) => {
  system.link(LOCALTIME, '../var/zone');
  system.link('/var/zone', '/data/zone');
  system.link('/data/zone', `..${ZONES}/Asia/Tokyo`);
  const mounts = ['30 1 0:1 / / ro - squashfs x ro', '31 30 0:2 / /data rw - ext4 y rw'];
  system.writeFile('/proc/self/mountinfo', mounts[0]);
  t.match(await patch({ timezone: 'UTC' }), problem(409, 'read_only_filesystem'));
  system.writeFile('/proc/self/mountinfo', mounts.join('\n'));
  t.has(await patch({ timezone: 'UTC' }), { status: 200 });
  t.strictSame([LOCALTIME, '/var/zone', '/data/zone'].map(system.readLink), [
    '../var/zone',
    '/data/zone',
    `${ZONES}/UTC`,
  ]);
  system.remove('/proc/self/mountinfo');
  const timezone = 'Asia/Tokyo';
  t.match(await patch({ timezone, localRtc: true }), problem(501, 'unsupported'));
  chmodSync(board.disk.path('/data'), 0o777);
  t.match(await patch({ timezone }), problem(409, 'operation_failed', { detail: /root's own/ }));
  t.strictSame(await zone(), ['UTC', 0]);
});

await t.test('a zone file that the image keeps elsewhere is never replaced', async (t) => {
  const kept = board.disk.path('/opt/zones/tokyo');
  mkdirSync(board.disk.path('/opt/zones'), { recursive: true });
  writeFileSync(kept, zoneFile(32_400));
  system.link(LOCALTIME, '/opt/zones/tokyo');
  t.strictSame(await zone(), [null, 32_400]);
  t.has(await patch({ timezone: 'UTC' }), { status: 200 });
  t.equal(readFileSync(kept, 'utf8'), zoneFile(32_400));
});

await t.test('the helper takes only the name of an installed zone', async (t) => {
  const helper = new HelperClient(board.disk.root);
  for (const name of ['../../../etc/hosts', '/etc/hosts', 'Not/Shipped', 'Asia']) {
    await t.rejects(helper.run(setZoneLink, { zone: name }), { code: 'invalid_request' }, name);
  }
});

import t from 'tap';
import { storageOf } from '../../src/agent/core/storage.ts';
import { networkSteps, staticIpv4 } from '../scenarios/network.js';
import { office, WIFI } from '../scenarios/wifi.js';
import { problem } from '../support/client.js';
import { simulated } from '../support/simulated.js';

const target = await simulated(t);
const { api, board, system } = target;

/** The sandbox makes every mount "ro"; only the options after the dash are the file system's. */
function mount(...mounts) {
  const line = ([point, type, options, from = '/']) =>
    `30 1 0:1 ${from} ${point} ro shared:1 - ${type} x ${options}`;
  board.disk.write('/proc/self/mountinfo', mounts.map(line).join('\n'));
}
const readOnlyRoot = ['/', 'squashfs', 'ro,errors=continue'];

await t.test('tells flash from memory and from what is read-only', async (t) => {
  for (const folder of [
    '/var/lib/a',
    '/var/lib2',
    '/my data',
    '/etc/kept',
    '/srv',
    '/a',
    '/b',
    '/c',
  ]) {
    board.disk.write(`${folder}/file`, '');
  }
  board.disk.link('/etc/linked', '../my data');
  mount(
    readOnlyRoot,
    ['/var/volatile', 'tmpfs', 'rw'],
    ['/var/lib', 'overlay', 'rw,lowerdir=/var/lib,upperdir=/var/volatile/lib,workdir=/w'],
    ['/my\\040data', 'ext4', 'rw,errors=remount-ro'],
    ['/etc/kept', 'overlay', 'rw,lowerdir=/etc/kept,upperdir=/my\\040data/kept,workdir=/w'],
    ['/srv', 'ext4', 'rw'],
    ['/srv', 'tmpfs', 'rw'],
    ['/home', 'tmpfs', 'rw', '/systemd/inaccessible/dir'],
    ['/a', 'overlay', 'rw,upperdir=/home/data/a'],
    ['/failed', 'ext4', 'ro'],
    ['/b', 'overlay', 'rw,upperdir=/failed/b'],
    ['/c', 'overlay', 'rw,upperdir=/from/initramfs'],
  );
  const expected = {
    '/etc': 'read-only',
    '/var/lib2': 'read-only',
    '/var/lib/a/not/made/yet': 'volatile',
    '/srv': 'volatile',
    '/my data': 'durable',
    '/etc/linked': 'durable',
    '/etc/kept': 'durable',
    '/a': 'durable',
    '/b': 'read-only',
    '/c': 'durable',
  };
  for (const [folder, storage] of Object.entries(expected)) {
    t.equal(await storageOf(board.disk.root, folder), storage, folder);
  }
});

await t.test(
  'what cannot be stored is refused, on the retry too, and changes nothing',
  async (t) => {
    const state = () =>
      Promise.all([
        system.names(),
        api.read('/v1/network/changes'),
        system.unitFileState('kiosk.service'),
      ]);
    const before = await state();
    for (const root of [readOnlyRoot, ['/', 'tmpfs', 'rw']]) {
      mount(root);
      const requests = [
        ['PATCH', '/v1/system', { hostname: 'other' }],
        ['PATCH', '/v1/time', { timezone: 'Europe/Paris' }],
        ['PATCH', '/v1/time', { ntp: false, time: '2031-01-01T00:00:00Z' }],
        ['PATCH', '/v1/time', { localRtc: true }],
        ['PATCH', '/v1/time', { ntpServers: ['ntp.example.org'] }],
        ['POST', '/v1/units/kiosk/disable'],
        ['PUT', '/v1/network/interfaces/eth0/config', { ipv4: staticIpv4 }],
        ['PUT', '/v1/network/interfaces/eth0/config?dryRun=true', { ipv4: staticIpv4 }],
        ['POST', `${WIFI}/networks`, office],
        ['PATCH', WIFI, { enabled: false }],
      ];
      for (const request of [...requests, ...requests]) {
        const refusal = problem(409, 'read_only_filesystem', { detail: /read-only|in memory/ });
        t.match(await api.send(...request), refusal, `${root[1]}: ${JSON.stringify(request)}`);
      }
    }
    t.strictSame(await state(), before);
    t.has(system.time(), { timezone: 'UTC', ntp: true, localRtc: false });
  },
);

await t.test('what has a place on a data partition is stored', async (t) => {
  const folders = ['/etc/systemd/network', '/etc/systemd/timesyncd.conf.d'];
  for (const folder of folders) board.disk.write(`${folder}/README`, '');
  mount(readOnlyRoot, ...folders.map((folder) => [folder, 'ext4', 'rw']));
  const form = { timezone: 'UTC', ntp: true, localRtc: false, ntpServers: ['ntp.example.org'] };
  t.has(await api.patch('/v1/time', form), { status: 200, body: form }, 'beside unchanged fields');
  t.match(
    await api.patch('/v1/time', { ntpServers: ['other.example'], timezone: 'Europe/Paris' }),
    problem(409, 'read_only_filesystem'),
  );
  t.strictSame(await system.ntpServers(), ['ntp.example.org'], 'no half of a patch is applied');
  const { tryOut, confirm } = networkSteps(target);
  t.has(await confirm(await tryOut({ ipv4: staticIpv4 })), { status: 200 });
});

import t from 'tap';
import { LEASE, STATIC, staticIpv4 } from '../../scenarios/network.js';
import { office, wifiSteps } from '../../scenarios/wifi.js';
import { problem } from '../../support/client.js';
import { eventually } from '../../support/wait.js';
import { managers, useManager } from '../managers.js';
import { installAccessPoint } from '../network-peers.js';
import { flash, makeReadOnlyImage } from '../read-only-image.js';
import { runDoctor, currentBoard } from '../system.js';

const target = await currentBoard();
const { api, board, system } = target;
const { tryOut, confirm, pending, join, put, untilAt, untilOn } = wifiSteps(target);

async function powerOn(options) {
  await board.powerOn(options);
  await eventually('the agent', () => api.answers());
}

/** What must differ from board to board. */
async function identity() {
  const { body } = await api.post('/v1/tokens', { name: 'own', role: 'viewer' });
  const { https } = await api.read('/v1/access');
  const { machineId } = await api.read('/v1/system');
  return { token: body.token, certificate: https.fingerprintSha256, machineId };
}

const admits = async ({ token }) => (await api.with({ token }).get('/v1/system')).status === 200;

await installAccessPoint(board);
await useManager(target, 'networkd');
// The image comes with no radio given to wpa_supplicant.
await board.run('rm -rf /etc/wpa_supplicant/board-agent/* /etc/systemd/network/*board-agent*');
const original = await identity();
await makeReadOnlyImage(board);
const first = flash(board, 'first');
let firstIdentity;

await t.test('a board with a read-only root and busybox boots in 1970', async (t) => {
  await powerOn({ ...first, kernelArguments: 'systemd.clock-usec=3600000000' });
  t.match(
    await board.run('grep " / " /proc/mounts; readlink /bin/sh; readlink /bin/rm'),
    / ro,.*busybox\nbusybox$/s,
  );
  t.match((await api.read('/v1/time')).time, /^1970-01-01/);
  firstIdentity = await identity();
  t.ok(await admits(firstIdentity));
  t.has(await api.post('/v1/units/kiosk/restart'), { status: 200 });
  const { status, findings } = await runDoctor(board);
  t.equal(status, 0);
  t.match(
    findings.filter((one) => one.status === 'warning'),
    [
      { detail: /masked/ },
      { detail: /1970/ },
      { fix: /VOLATILE_LOG_DIR/ },
      { fix: /overlayfs-etc/ },
    ],
  );
});

await t.test('the agent may read a key in its data folder, and nothing else there', async (t) => {
  await board.run(
    'echo key >/data/board-agent/fleet.key; chgrp board-agent /data/board-agent/fleet.key',
  );
  const asAgent = (command) => board.attempt(`/usr/sbin/runuser -u board-agent -- ${command}`);
  t.has(await asAgent('cat /data/board-agent/fleet.key'), { status: 0, output: 'key' });
  for (const folder of ['files', 'work']) {
    t.match((await asAgent(`ls /data/board-agent/${folder}`)).errors, 'Permission denied', folder);
  }
});

await t.test('what has no place on the data partition is refused, on the retry too', async (t) => {
  const before = { ...(await system.time()), ...(await system.names()), now: null };
  const requests = [
    ['PATCH', '/v1/time', { timezone: 'Europe/Paris' }],
    ['PATCH', '/v1/time', { localRtc: true }],
    ['PATCH', '/v1/system', { hostname: 'other' }],
    ['PATCH', '/v1/system', { prettyHostname: 'Other' }],
    ['POST', '/v1/units/kiosk/disable'],
  ];
  for (const request of [...requests, ...requests]) {
    t.match(
      await api.send(...request),
      problem(409, 'read_only_filesystem'),
      JSON.stringify(request),
    );
  }
  t.strictSame({ ...(await system.time()), ...(await system.names()), now: null }, before);
  t.equal(await system.unitFileState('kiosk'), 'enabled');
});

await t.test('state, network settings and NTP servers survive a power cut', async (t) => {
  t.has(await api.patch('/v1/time', { ntpServers: ['ntp.example.org'] }), { status: 200 });
  await confirm(await pending(join(office)));
  // The clock is put right in the middle of a trial.
  const change = await tryOut({ ipv4: staticIpv4 });
  t.has(await api.patch('/v1/time', { time: new Date().toISOString() }), {
    status: 200,
  });
  t.has(await confirm(change), { status: 200 });
  await board.cutPower();
  await powerOn(first);

  await untilAt(STATIC);
  await untilOn(Buffer.from(office.ssid).toString('hex'));
  t.strictSame(await system.ntpServers(), ['ntp.example.org']);
  t.has(await api.read(`/v1/network/changes/${change.id}`), { state: 'confirmed' });
  t.ok(await admits(firstIdentity));
  t.equal((await api.read('/v1/access')).https.fingerprintSha256, firstIdentity.certificate);
});

await t.test('NTP can be switched off to set the clock, and stays off', async (t) => {
  t.has(await system.time(), { ntp: true });
  t.has(await api.patch('/v1/time', { ntp: false, time: '2033-03-03T03:03:03Z' }), { status: 200 });
  t.equal(await board.run('date -u +%F'), '2033-03-03');
  await board.run('systemctl start systemd-timesyncd');
  t.has(await system.time(), { ntp: false }, 'when it is started as at a boot');
  t.has(await api.patch('/v1/time', { ntp: true }), { status: 200 });
  t.equal(await system.unitState('systemd-timesyncd'), 'active');
});

await t.test('a second board from the same image shares nothing with the first', async (t) => {
  await board.cutPower();
  await powerOn(flash(board, 'second'));
  const all = [original, firstIdentity, await identity()];
  for (const key of Object.keys(original)) {
    t.equal(new Set(all.map((one) => one[key])).size, 3, key);
  }
  t.strictSame(await Promise.all(all.map(admits)), [false, false, true]);
  t.ok(await untilAt(LEASE));
});

await t.test('the other managers keep their settings on the data partition too', async (t) => {
  const stored = { networkmanager: 'etc/NetworkManager', connman: 'var/lib/connman' };
  let running = managers.networkd;
  for (const [backend, folder] of Object.entries(stored)) {
    await board.run(`systemctl stop ${running.units}; ip address flush eth0; ip address flush eth1
      systemctl start ${(running = managers[backend]).units}`);
    await eventually(`${backend} to have eth0`, async () => {
      const link = await api.read('/v1/network/interfaces/eth0');
      return link.backend === backend && link.config && link.addresses.includes(`${LEASE}/24`);
    });
    t.has(await confirm(await tryOut({ ipv4: staticIpv4 })), { status: 200 }, backend);
    t.match(await board.run(`grep -rh ${STATIC} /data/board-agent/files/${folder}`), STATIC);
  }
});

await t.test('a data partition that has gone read-only still gives what it holds', async (t) => {
  const settings = 'cat /var/lib/connman/*/settings';
  await board.run(`systemctl stop board-agent board-agent-helper connman systemd-timesyncd
    umount $(grep -E '^(board-agent|/dev/vdb) ' /proc/mounts | cut -d ' ' -f 2 | grep -vx /data)
    mount -o remount,ro /data`);
  t.notMatch((await board.attempt(settings)).output, STATIC);
  await board.run('systemctl restart board-agent-data');
  t.match(await board.run(settings), STATIC);
  t.match(await board.run('cat /var/lib/board-agent/tokens.json'), '"own"');
});

await t.test('without the data partition, it runs, refuses, and says why', async (t) => {
  await board.run(`umount /var/lib/board-agent /var/lib/connman /etc/systemd/timesyncd.conf.d
    systemctl start connman systemd-timesyncd board-agent`);
  await eventually('ConnMan', async () => (await api.read('/v1/network/interfaces/eth0')).config);
  for (const attempt of ['first', 'retry']) {
    const replies = [
      await api.post('/v1/tokens', { name: 'lost', role: 'viewer' }),
      await api.patch('/v1/time', { ntpServers: ['ntp.example.org'] }),
      await api.patch('/v1/time', { ntp: false }),
      await put({ dns: ['10.0.2.4'] }),
    ];
    for (const reply of replies) t.match(reply, problem(409, 'read_only_filesystem'), attempt);
  }
  t.match(await runDoctor(board), { status: 1, faults: { storage: { fix: /data-partition/ } } });
});

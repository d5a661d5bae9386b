import t from 'tap';
import { Refusal } from '../../src/simulator/stand-in.ts';
import { problem } from '../support/client.js';
import { simulated } from '../support/simulated.js';

const { api, board, system } = await simulated(t);
const patch = (body) => api.patch('/v1/time', body);

await t.test('a missing or unreadable RTC gives null', async (t) => {
  for (const rtc of ['absent', 'unreadable']) {
    board.timedated.rtc = rtc;
    t.has(await api.read('/v1/time'), { rtcTime: null, timezone: 'UTC' }, rtc);
  }
  t.match(await patch({ ntp: false, setClockFromRtc: true }), problem(501, 'unsupported'));
  t.has(system.time(), { ntp: true });
});

await t.test('refuses what is no time or server', async (t) => {
  const refusals = [
    ...[
      '2031-02-30T00:00:00Z',
      '2031-01-01T12:00:00',
      '01/02/2031',
      '1969-12-31T00:00:00Z',
      '2500-01-01T00:00:00Z',
    ].map((time) => [{ time }, 'time']),
    [{ time: '2031-01-01T12:00:00Z', adjustSeconds: 1 }, 'adjustSeconds'],
    [{ adjustSeconds: 1e300 }, 'adjustSeconds'],
    ...['a b', 'a\nNTP=b', 'host:123', '999.1.1.1', ''].map((server) => [
      { ntpServers: [server] },
      'ntpServers[0]',
    ]),
    [{ timezone: '../../etc/passwd' }, 'timezone'],
  ];
  for (const [body, field] of refusals) {
    t.match(
      await patch({ ntp: false, ...body }),
      problem(400, 'invalid_request', { errors: { [field]: String } }),
      JSON.stringify(body),
    );
  }
  t.has(system.time(), { ntp: true });
});

await t.test('takes a time as date(1) and people write it', async (t) => {
  for (const time of [
    '2031-01-01 13:00:00+01:00',
    ' 2031-01-01t12:00:00.250z',
    '2031-01-01 07:00:00 -0500',
  ]) {
    t.match((await patch({ ntp: false, time })).body.time, /^2031-01-01T12:00:/, time);
  }
});

await t.test('a step to before timedated was built leaves NTP on', async (t) => {
  await patch({ ntp: true });
  t.match(
    await patch({ ntp: false, adjustSeconds: -1e9 }),
    problem(400, 'invalid_request', { errors: { adjustSeconds: /was built/ } }),
  );
  t.has(system.time(), { ntp: true });
});

await t.test('what the kernel denies timedated is not blamed on polkit', async (t) => {
  const text = 'Failed to set local time: Operation not permitted';
  const deny = () => Promise.reject(new Refusal('org.freedesktop.DBus.Error.AccessDenied', text));
  board.timedated.overrides.SetTime = ['', deny];
  t.teardown(() => delete board.timedated.overrides.SetTime);
  t.match(
    await patch({ ntp: false, adjustSeconds: 5 }),
    problem(409, 'operation_failed', { detail: text }),
  );
  t.has(system.time(), { ntp: true });
});

await t.test('NTP servers can be changed many times in a row', async (t) => {
  for (let count = 1; count <= 20; count++) {
    const body = { ntpServers: [`10.0.2.${count}`] };
    t.has(await patch(body), { status: 200, body });
  }
});

await t.test('which NTP client is the board’s', async (t) => {
  const { api, board, system } = await simulated(t);
  const client = async () => (await api.read('/v1/time')).ntpClient;
  const timesyncd = 'systemd-timesyncd.service';
  for (const name of ['ntpd.service', 'busybox-ntpd.service']) {
    const remove = await system.installNtpClient(name);
    t.has(await api.read('/v1/time'), { ntp: true, ntpClient: name, ntpServers: null });
    await system.systemctl('stop', name);
    t.has(await api.read('/v1/time'), { ntp: false, ntpClient: name }, 'while it is enabled');
    await system.systemctl('disable', name);
    t.equal(await client(), timesyncd, 'not one that the image has switched off');
    await remove();
  }
  await system.installNtpClient('own-clock.service');
  system.writeFile('/usr/lib/systemd/ntp-units.d/50-own.list', '# Ours\nown-clock.service');
  t.equal(await client(), 'own-clock.service');

  system.remove('/usr/lib/systemd/ntp-units.d');
  await system.installNtpClient('chronyd.service');
  board.systemd.units.delete(timesyncd);
  t.has(await api.read('/v1/time'), { canNtp: true, ntp: true }, 'without timesyncd');
  const { findings } = await api.read('/v1/doctor');
  t.match(
    findings.filter(({ feature }) => feature === 'time'),
    [{ status: 'ok' }],
  );
});

await t.test('on a read-only root, chrony is switched only if it has the drop-in', async (t) => {
  const { api, system } = await simulated(t);
  const chronyd = 'chronyd.service';
  const folder = '/etc/systemd/timesyncd.conf.d';
  await system.installNtpClient(chronyd);
  system.writeFile(`${folder}/README`, '');
  system.writeFile(`/etc/systemd/system/multi-user.target.wants/${chronyd}`, '');
  const mounts = `30 1 0:1 / / ro - squashfs x ro\n31 30 0:2 / ${folder} rw - ext4 y rw`;
  system.writeFile('/proc/self/mountinfo', mounts);
  t.match(await api.patch('/v1/time', { ntp: false }), problem(409, 'read_only_filesystem'));
  system.writeFile(`/usr/lib/systemd/system/${chronyd}.d/board-agent.conf`, '');
  for (const ntp of [false, true]) {
    t.has(await api.patch('/v1/time', { ntp }), { status: 200, body: { ntp, ntpClient: chronyd } });
    t.equal(system.unitState(chronyd), ntp ? 'active' : 'inactive');
  }
});

await t.test('offers only the zones that are installed', async (t) => {
  board.disk.remove('/usr/share/zoneinfo/Asia/Tokyo');
  t.notOk((await api.read('/v1/time/zones')).items.includes('Asia/Tokyo'));
  t.match(
    await patch({ timezone: 'Asia/Tokyo' }),
    problem(400, 'invalid_request', { detail: /not installed/ }),
  );
});

await t.test('is not fooled by a zone that timedated could not store', async (t) => {
  const { timedated } = board;
  const setZone = (zone) => {
    if (timedated.zone === zone) return;
    timedated.zone = zone;
    throw new Refusal('System.Error.EROFS', 'Read-only file system');
  };
  timedated.overrides.SetTimezone = ['', setZone];
  t.match(await patch({ timezone: 'Europe/Paris' }), problem(409, 'read_only_filesystem'));
  t.has(
    await patch({ timezone: 'Europe/Paris' }),
    { status: 409 },
    'nor by the retry, which it accepts',
  );
  t.has(await api.read('/v1/time'), { timezone: 'UTC' });
});

await t.test('without an NTP client, nothing is half done', async (t) => {
  board.systemd.units.delete('systemd-timesyncd.service');
  t.match(await patch({ localRtc: true, ntp: true }), problem(501, 'unsupported'));
  t.match(await patch({ localRtc: true, ntpServers: ['a.example'] }), problem(501, 'unsupported'));
  t.has(system.time(), { localRtc: false });
});

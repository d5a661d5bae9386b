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

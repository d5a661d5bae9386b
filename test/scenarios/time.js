import { problem } from '../support/client.js';

const MINUTE = 60_000;

export async function timeScenarios(t, { api, system }) {
  const patch = (body) => api.patch('/v1/time', body);
  const clockIsNear = async (t, expected) => {
    const { now } = await system.time();
    t.ok(Math.abs(now - expected) < MINUTE, `the clock reads ${new Date(now).toISOString()}`);
  };

  await t.test('reads the clock', async (t) => {
    const state = await api.read('/v1/time');
    t.has(state, {
      ntp: true,
      canNtp: true,
      localRtc: false,
      timezone: (await system.time()).timezone,
    });
    await clockIsNear(t, Date.parse(state.time));
    await clockIsNear(t, Date.parse(state.rtcTime));
  });

  await t.test('sets the zone, however it is typed', async (t) => {
    t.ok((await api.read('/v1/time/zones')).items.includes('Europe/Berlin'));
    t.has(await patch({ timezone: ' america/new york ' }), {
      status: 200,
      body: { timezone: 'America/New_York' },
    });
    t.has(await system.time(), { timezone: 'America/New_York' });
  });

  await t.test('a refused request changes nothing', async (t) => {
    const errors = { timezone: /did you mean "Europe\/Berlin"/ };
    t.match(
      await patch({ ntp: false, timezone: 'Europe/Berlim' }),
      problem(400, 'invalid_request', { errors }),
    );
    const time = '2031-05-06T07:08:09Z';
    t.match(await patch({ timezone: 'Asia/Tokyo', time }), problem(409, 'ntp_active'));
    t.match(await patch({ ntp: true, time }), problem(409, 'ntp_active'));
    t.match(await patch({ adjustSeconds: 60 }), problem(409, 'ntp_active'));
    t.has(await system.time(), { timezone: 'America/New_York', ntp: true });
  });

  await t.test('a time that timedated refuses takes the rest of its request back', async (t) => {
    const rest = { ntp: false, timezone: 'Asia/Tokyo', localRtc: true, ntpServers: ['a.example'] };
    // systemd refuses it from 258, and before that the kernel does.
    t.match(
      await patch({ ...rest, time: '1970-01-01T00:00:01Z' }),
      problem(400, 'invalid_request', { errors: { time: /refuses/ } }),
    );
    t.has(await system.time(), { timezone: 'America/New_York', ntp: true, localRtc: false });
    t.strictSame(await system.ntpServers(), []);
  });

  await t.test('sets NTP servers', async (t) => {
    const ntpServers = ['ntp.example.org', '10.0.2.2'];
    t.has(await patch({ ntpServers }), { status: 200, body: { ntpServers, ntp: true } });
    t.strictSame(await system.ntpServers(), ntpServers);
  });

  await t.test('turns NTP off and sets the time in one request', async (t) => {
    const events = await api.events(t, '?topics=time');
    const reply = await patch({ ntp: false, time: '2031-05-06T09:08:09+02:00' });
    t.has(reply, {
      status: 200,
      body: { ntp: false, ntpServers: ['ntp.example.org', '10.0.2.2'] },
    });
    t.match(reply.body.time, /^2031-05-06T07:0/);
    t.has(await system.time(), { ntp: false });
    await clockIsNear(t, Date.parse('2031-05-06T07:08:09Z'));
    await events.next('time.changed', ({ time }) => time.startsWith('2031'));
  });

  await t.test('moves the clock, and sets the RTC mode', async (t) => {
    const { now } = await system.time();
    t.has(await patch({ adjustSeconds: -86_400 }), { status: 200 });
    await clockIsNear(t, now - 86_400_000);
    for (const localRtc of [true, false]) {
      t.has(await patch({ localRtc }), { status: 200, body: { localRtc } });
      t.has(await system.time(), { localRtc });
    }
    const { status, body } = await patch({ setClockFromRtc: true });
    t.equal(status, 200);
    await clockIsNear(t, Date.parse(body.rtcTime));
  });

  await t.test('turns NTP on, with the image’s own servers', async (t) => {
    await patch({ time: new Date().toISOString() });
    const { status, body } = await patch({ ntp: true, ntpServers: [] });
    t.strictSame([status, body.ntp, body.ntpServers], [200, true, []]);
    t.has(await system.time(), { ntp: true });
    t.strictSame(await system.ntpServers(), []);
  });

  await t.test('reads the zone as the C library does, and keeps the image’s link', async (t) => {
    const [localtime, onData, zones] = [
      '/etc/localtime',
      '/srv/data/localtime',
      '/usr/share/zoneinfo',
    ];
    const reads = async (timezone, utcOffsetSeconds, what) =>
      t.has(await api.read('/v1/time'), { timezone, utcOffsetSeconds }, what);
    t.teardown(async () => {
      await system.link(localtime, `..${zones}/UTC`);
      for (const path of ['/srv/data', '/etc/timezone']) await system.remove(path);
      await system.stopTimedated();
    });
    for (const zone of ['Asia/Tokyo', 'America/Lima']) await system.setTimezone(zone);

    await system.link(onData, `${zones}/Asia/Tokyo`);
    await system.link(localtime, onData);
    await reads('Asia/Tokyo', 9 * 3600, 'a link to a link');
    const lima = { timezone: 'America/Lima', utcOffsetSeconds: -5 * 3600 };
    t.has(await patch({ timezone: lima.timezone }), { status: 200, body: lima });
    t.equal(await system.readLink(localtime), onData);
    t.equal(await system.readLink(onData), `${zones}/America/Lima`);

    await system.remove(onData);
    await reads(null, 0, 'a dangling link');
    t.has(await patch({ timezone: lima.timezone }), { status: 200, body: lima });
    t.equal(await system.readLink(localtime), onData);

    await system.copy(`${zones}/Asia/Tokyo`, localtime);
    await system.writeFile('/etc/timezone', 'America/Lima');
    await reads(null, 9 * 3600, 'a copy, beside a stale /etc/timezone');
    await system.writeFile('/etc/timezone', 'Asia/Tokyo');
    await reads('Asia/Tokyo', 9 * 3600, 'a copy that /etc/timezone names');
  });

  await t.test('chrony, which timedated does not know', async (t) => {
    const ntpClient = 'chronyd.service';
    const units = [ntpClient, 'systemd-timesyncd.service'];
    const states = () => Promise.all(units.map((unit) => system.unitState(unit)));
    const events = await api.events(t, '?topics=time');
    t.teardown(await system.installNtpClient(ntpClient));
    const on = { ntp: true, canNtp: true, ntpClient, ntpServers: null };
    await events.next('time.changed', (state) => state.ntpClient === ntpClient);
    t.has(await api.read('/v1/time'), on);
    t.match(await patch({ adjustSeconds: 60 }), problem(409, 'ntp_active'));
    t.match(
      await patch({ ntpServers: ['a.example'] }),
      problem(501, 'unsupported', { detail: /chronyd/ }),
    );
    t.has(await patch({ ntp: true }), { status: 200, body: on });
    t.strictSame(await states(), ['active', 'inactive'], 'it goes on running');

    t.has(await patch({ ntp: false, adjustSeconds: 1 }), { status: 200, body: { ntp: false } });
    t.strictSame(await states(), ['inactive', 'inactive']);
    for (const unit of units) t.equal(await system.unitFileState(unit), 'disabled', unit);
    t.has(await patch({ ntp: true }), { status: 200, body: on });
    t.strictSame(await states(), ['active', 'inactive'], 'it is the one that comes back');
    t.equal(await system.unitFileState(ntpClient), 'enabled');
  });

  await t.test('hears timedatectl, before and after timedated exits', async (t) => {
    const events = await api.events(t, '?topics=time,service');
    for (const zone of ['Asia/Tokyo', 'Europe/Lisbon', 'UTC']) {
      await system.setTimezone(zone);
      await events.next('time.changed', ({ timezone }) => timezone === zone);
      await system.stopTimedated();
      t.has(await api.read('/v1/time'), { timezone: zone });
    }
    await system.stopTimedated();
    t.has((await api.read('/v1/capabilities')).features.time, { usable: true });
    t.strictSame(events.ofType('service.lost'), [], 'its exit is no outage');
  });
}

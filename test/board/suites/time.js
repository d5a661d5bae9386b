import t from 'tap';
import { timeScenarios } from '../../scenarios/time.js';
import { problem } from '../../support/client.js';
import { currentBoard } from '../system.js';

const target = await currentBoard();
const { api, board, system } = target;
await timeScenarios(t, target);

await t.test('hears the clock being set, which nothing signals', async (t) => {
  const events = await api.events(t, '?topics=time');
  await board.run('timedatectl set-ntp false');
  await events.next('time.changed', ({ ntp }) => !ntp);
  await board.run('timedatectl set-time "2033-03-03 03:03:03"');
  t.ok(await events.next('time.changed', ({ time }) => time.startsWith('2033-03-03')));
  await api.patch('/v1/time', { time: new Date().toISOString() });
  await api.patch('/v1/time', { ntp: true });
});

await t.test('many changes in a row leave NTP running', async (t) => {
  for (let count = 1; count <= 7; count++) {
    t.has(await api.patch('/v1/time', { ntpServers: [`10.0.2.${count}`] }), {
      status: 200,
      body: { ntp: true },
    });
  }
  t.strictSame(await system.ntpServers(), ['10.0.2.7']);
  await api.patch('/v1/time', { ntpServers: [] });
});

await t.test('changes behind a frozen timedated share one deadline, and never run', async (t) => {
  const { timezone } = await api.read('/v1/time');
  const signal = (name) => board.run(`systemctl kill -s ${name} systemd-timedated`);
  await signal('STOP');
  const replies = await Promise.all(
    ['Asia/Tokyo', 'Europe/Paris', 'America/Lima'].map((zone) =>
      api.patch('/v1/time', { timezone: zone }),
    ),
  ).finally(() => signal('CONT'));
  for (const reply of replies) t.match(reply, problem(504, 'timeout'));
  t.ok(replies.filter(({ body }) => /Nothing was changed/.test(body.detail)).length >= 2);
  t.has(await api.patch('/v1/time', {}), { status: 200, body: { timezone } });
});

await t.test('a missing RTC gives null', async (t) => {
  // Not by unbinding its driver: on Debian 13's kernel it would come back as rtc1.
  await board.run('mv /dev/rtc0 /dev/rtc-away');
  t.has(await api.read('/v1/time'), { rtcTime: null, ntp: true });
});

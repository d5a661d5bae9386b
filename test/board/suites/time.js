import t from 'tap';
import { timeScenarios } from '../../scenarios/time.js';
import { sharedBoard } from '../system.js';

const target = await sharedBoard();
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

await t.test('a missing RTC gives null', async (t) => {
  const driver = await board.run('readlink -f /sys/class/rtc/rtc0/device/driver');
  const device = await board.run('basename $(readlink -f /sys/class/rtc/rtc0/device)');
  await board.run(`echo ${device} >${driver}/unbind; udevadm settle`);
  t.teardown(() => board.run(`echo ${device} >${driver}/bind; udevadm settle`));
  t.has(await api.read('/v1/time'), { rtcTime: null, ntp: true });
});

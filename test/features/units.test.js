import t from 'tap';
import { problem } from '../support/client.js';
import { simulated } from '../support/simulated.js';

t.test('a job that never ends cannot lock the other verbs out', async (t) => {
  const { api, board } = await simulated(t);
  board.systemd.overrides.StartUnit = ['o', () => '/org/freedesktop/systemd1/job/999'];
  const start = () => api.post('/v1/units/slow/start', { waitSeconds: 0 });
  for (let count = 0; count < 16; count++) t.equal((await start()).status, 202);
  t.match(await start(), problem(429, 'too_many_requests'));
  t.has(await api.post('/v1/units/slow/stop'), { status: 200 });
  t.has(await api.post('/v1/units/kiosk/restart'), { status: 200 });
});

import { problem } from '../support/client.js';

const YEAR = 365 * 86_400;

/** Those that leave the board running. */
export async function powerScenarios(t, { api, system }) {
  const scheduled = async () => (await api.read('/v1/power')).scheduled;

  await t.test('schedules, replaces and cancels', async (t) => {
    const events = await api.events(t, '?topics=power');
    t.has(await api.read('/v1/power'), { via: 'logind', scheduled: null, shuttingDown: false });
    const reply = await api.post('/v1/power/poweroff', { delaySeconds: 3600 });
    t.has(reply, { status: 202, body: { action: 'poweroff', source: 'agent' } });
    t.has(await events.next('power.scheduled'), { action: 'poweroff' });
    await api.post('/v1/power/reboot', { delaySeconds: 7200 });
    t.has(await scheduled(), { action: 'reboot' });
    for (const attempt of ['first', 'again']) {
      t.has(
        await api.delete('/v1/power/scheduled'),
        { status: 200, body: { scheduled: null } },
        attempt,
      );
    }
    await events.next('power.cancelled');
  });

  await t.test(
    'neither the clock nor a restart of the agent moves a delayed shutdown',
    async (t) => {
      await api.post('/v1/power/poweroff', { delaySeconds: 3600 });
      const stillAnHourAway = async (what) => {
        const { secondsLeft } = await scheduled();
        t.ok(secondsLeft > 3300 && secondsLeft <= 3600, `${secondsLeft} s left after ${what}`);
      };
      for (const adjustSeconds of [YEAR, -2 * YEAR, YEAR]) {
        t.has(await api.patch('/v1/time', { ntp: false, adjustSeconds }), { status: 200 });
        await stillAnHourAway(`a step of ${adjustSeconds} s`);
      }
      await api.patch('/v1/time', { ntp: true });
      await system.restartAgent();
      await stillAnHourAway('a restart');
      await api.delete('/v1/power/scheduled');
      await system.restartAgent();
      t.equal(await scheduled(), null);
    },
  );

  await t.test('lists and honours an inhibitor', async (t) => {
    const events = await api.events(t, '?topics=power');
    t.teardown(await system.inhibit('updater', 'Writing firmware'));
    const { inhibitors } = await api.read('/v1/power');
    t.has(
      inhibitors.find(({ who }) => who === 'updater'),
      { why: 'Writing firmware', mode: 'block' },
    );
    t.match(
      await api.post('/v1/power/reboot'),
      problem(409, 'inhibited', { detail: /updater.*Writing firmware/ }),
    );
    t.has(await api.post('/v1/power/poweroff', { delaySeconds: 1 }), { status: 202 });
    t.has(await events.next('power.failed'), { action: 'poweroff', code: 'inhibited' });
    t.has(await api.read('/v1/power'), {
      shuttingDown: false,
      scheduled: null,
      lastFailure: { code: 'inhibited' },
    });
  });

  await t.test('refuses a bad delay', async (t) => {
    for (const body of [
      { delaySeconds: -1 },
      { delaySeconds: '60' },
      { delaySeconds: 1e9 },
      { delay: 60 },
    ]) {
      t.match(
        await api.post('/v1/power/poweroff', body),
        problem(400, 'invalid_request', { detail: /delaySeconds/ }),
      );
    }
    t.match(await api.post('/v1/power/poweroff?delaySeconds=60'), problem(400, 'invalid_request'));
    t.has(await api.read('/v1/power'), { shuttingDown: false, scheduled: null });
  });
}

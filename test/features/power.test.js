import t from 'tap';
import { monotonicMs } from '../../src/agent/core/clock.ts';
import { Refusal } from '../../src/simulator/stand-in.ts';
import { problem } from '../support/client.js';
import { simulated } from '../support/simulated.js';
import { eventually } from '../support/wait.js';

t.test('shuts down through logind, once', async (t) => {
  const { api, board, shutdowns } = await simulated(t);
  const events = await api.events(t);
  const replies = await Promise.all([api.post('/v1/power/reboot'), api.post('/v1/power/reboot')]);
  t.strictSame(replies.map(({ status }) => status).sort(), [202, 409]);
  await eventually('the shutdown', () => shutdowns.length);
  t.strictSame([shutdowns, board.logind.calls.at(-1)], [['reboot'], 'Reboot']);
  t.strictSame(await events.next('power.shutting-down'), { action: 'reboot' });
  t.match(await api.delete('/v1/power/scheduled'), problem(409, 'shutdown_in_progress'));
});

t.test('a cancelled or replaced shutdown never happens', async (t) => {
  const { api, shutdowns } = await simulated(t);
  await api.post('/v1/power/poweroff', { delaySeconds: 2 });
  await api.delete('/v1/power/scheduled');
  await api.post('/v1/power/poweroff', { delaySeconds: 2 });
  await api.post('/v1/power/reboot', { delaySeconds: 3 });
  await eventually('the shutdown', () => shutdowns.length);
  t.strictSame(shutdowns, ['reboot']);
});

t.test('a delayed shutdown does not outlive the boot', async (t) => {
  const { api, simulation } = await simulated(t);
  await api.post('/v1/power/poweroff', { delaySeconds: 600 });
  await simulation.shutDown();
  await simulation.boot();
  t.equal((await api.read('/v1/power')).scheduled, null);
});

t.test('a shutdown that release 0.1.0 scheduled is kept', async (t) => {
  const { api, board, simulation } = await simulated(t);
  await simulation.stopAgent();
  const bootId = board.disk.read('/proc/sys/kernel/random/boot_id').trim();
  const plan = { action: 'reboot', monotonicMs: monotonicMs() + 600_000, bootId };
  board.disk.write('/run/board-agent/shutdown.json', JSON.stringify({ version: 1, plan }));
  await simulation.startAgent();
  t.has((await api.read('/v1/power')).scheduled, { action: 'reboot', source: 'agent' });
});

t.test('without logind it uses the target', async (t) => {
  const { api, board, shutdowns } = await simulated(t);
  board.logind.stop();
  await eventually('logind to go', async () => (await api.read('/v1/power')).via === 'systemd');
  t.has(await api.post('/v1/power/poweroff'), { status: 202 });
  await eventually('the shutdown', () => shutdowns.length);
  t.strictSame(shutdowns, ['poweroff']);
});

t.test('what cannot be done is refused, not accepted', async (t) => {
  const { api, board, shutdowns } = await simulated(t);
  board.logind.overrides.CanPowerOff = ['s', () => 'challenge'];
  t.match(
    await api.post('/v1/power/poweroff', { delaySeconds: 60 }),
    problem(503, 'agent_not_authorized'),
  );
  await board.stopBus();
  t.match(await api.post('/v1/power/reboot'), problem(503, 'service_unavailable'));
  t.strictSame(shutdowns, []);
});

t.test('an inhibitor that comes after the check is not blamed on polkit', async (t) => {
  const { api, board, shutdowns } = await simulated(t);
  const { logind } = board;
  const events = await api.events(t, '?topics=power');
  const inhibitOnCan = (who, mode, answer) => {
    logind.inhibitors = [];
    const can = () => ((logind.inhibitors = [{ who, why: 'Writing firmware', mode }]), answer);
    logind.overrides.CanReboot = ['s', can];
  };
  for (const mode of ['block', 'block-weak']) {
    inhibitOnCan(`${mode} updater`, mode, 'yes');
    t.has(await api.post('/v1/power/reboot'), { status: 202 });
    const failure = await events.next('power.failed', ({ detail }) =>
      detail.startsWith(`${mode} `),
    );
    t.has(failure, { code: 'inhibited' });
  }
  inhibitOnCan('older logind', 'block', 'yes');
  const stale = () => {
    throw new Refusal('System.Error.ESTALE', 'Stale file handle');
  };
  logind.overrides.Reboot = ['', stale];
  t.has(await api.post('/v1/power/reboot'), { status: 202 });
  t.has(await events.next('power.failed', ({ detail }) => /older logind|Stale/.test(detail)), {
    code: 'inhibited',
  });
  inhibitOnCan('updater', 'block', 'no');
  t.match(await api.post('/v1/power/reboot'), problem(409, 'inhibited', { detail: /updater/ }));
  t.strictSame(shutdowns, []);
});

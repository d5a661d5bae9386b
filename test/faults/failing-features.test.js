import { text } from 'node:stream/consumers';
import t from 'tap';
import { Bus } from '../../src/agent/bus/bus.ts';
import { Scope } from '../../src/agent/core/scope.ts';
import { definitions } from '../../src/agent/features.ts';
import { Bluetooth } from '../../src/agent/features/bluetooth/bluetooth.ts';
import { Power } from '../../src/agent/features/power/power.ts';
import { FailedUnitList } from '../../src/agent/features/units/failed-units.ts';
import { problem } from '../support/client.js';
import { simulated } from '../support/simulated.js';
import { eventually } from '../support/wait.js';

const { api, simulation, system, logs, shutdowns } = await simulated(t);

const capabilityOf = async (name) => (await api.read('/v1/capabilities')).features[name];
const untilUsable = (name) => eventually(name, async () => (await capabilityOf(name)).usable);
const untilFailed = (name) =>
  eventually(`${name} to fail`, async () => (await capabilityOf(name)).reason === 'internal_error');

/** Makes a method throw until the returned function is called. */
function breakMethod(t, prototype, name) {
  const value = () => {
    throw new TypeError(`${name} is broken`);
  };
  return t.intercept(prototype, name, { value }).restore;
}

await t.test(
  'a feature that cannot start is reported and retried, and the rest serve',
  async (t) => {
    await simulation.stopAgent();
    const mend = breakMethod(t, Power.prototype, 'start');
    await simulation.startAgent();
    // The error's own text could quote a secret, so only the log has it.
    const detail =
      /^The feature power has failed, and the agent keeps restarting it. See: journalctl/;
    t.ok(logs.some((line) => line.includes('start is broken')));
    t.match(await capabilityOf('power'), { usable: false, reason: 'internal_error', detail });
    t.match(await api.get('/v1/power'), problem(503, 'service_unavailable'));
    t.match(await api.post('/v1/power/reboot', {}), problem(503, 'service_unavailable'));
    const report = await api.read('/v1/doctor');
    t.notOk(report.healthy);
    const ofPower = report.findings.filter(({ feature }) => feature === 'power');
    t.match(ofPower, [{ status: 'fault', detail }]);
    t.equal(ofPower.length, 1, 'its own checks are not run');
    t.match(
      await text(await api.open('GET', '/v1/metrics')),
      'board_agent_source_up{source="power"} 0',
    );
    for (const path of ['units/kiosk', 'time', 'bluetooth/adapters', 'network/interfaces']) {
      t.has(await api.get(`/v1/${path}`), { status: 200 }, path);
    }
    mend();
    await untilUsable('power');
    t.has(await api.get('/v1/power'), { status: 200 });
    t.has(await api.read('/v1/doctor'), { healthy: true });
    t.strictSame(shutdowns, []);
  },
);

await t.test('a listener that throws restarts its feature, and no other', async (t) => {
  const events = await api.events(t, '?topics=unit.changed');
  await api.post('/v1/power/reboot', { delaySeconds: 600 });
  const mend = breakMethod(t, FailedUnitList.prototype, 'update');
  await system.systemctl('stop', 'kiosk.service');
  await eventually('the log', () => logs.some((line) => line.includes('units failed, and will')));
  mend();
  await untilUsable('units');
  t.has(await api.post('/v1/units/kiosk/start', {}), { status: 200 });
  await events.next('unit.changed', ({ activeState }) => activeState === 'active');
  const starts = events
    .ofType('unit.changed')
    .filter(({ activeState }) => activeState === 'active');
  t.equal(starts.length, 1, 'the listeners of the failed run are gone');
  t.has(await api.read('/v1/power'), { scheduled: { action: 'reboot' } });
  await api.delete('/v1/power/scheduled');
});

await t.test('a feature that keeps failing leaves no subscription behind', async (t) => {
  await simulation.stopAgent();
  let open = 0;
  const { subscribe } = Bus.prototype;
  t.intercept(Bus.prototype, 'subscribe', {
    value(match, listener) {
      const unsubscribe = subscribe.call(this, match, listener);
      if (match.sender !== 'org.bluez') return unsubscribe;
      open++;
      return () => (open--, unsubscribe());
    },
  });
  const { start } = Bluetooth.prototype;
  const opened = [];
  const { restore } = t.intercept(Bluetooth.prototype, 'start', {
    value() {
      start.call(this);
      opened.push(open);
      throw new Error('halfway');
    },
  });
  await simulation.startAgent();
  await untilFailed('bluetooth');
  await eventually('a second start', () => opened.length >= 2);
  t.ok(opened[0] > 0);
  t.equal(opened[1], opened[0]);
  t.equal(open, 0);
  restore();
  await untilUsable('bluetooth');
  await simulation.stopAgent();
  t.equal(open, 0, 'nor does one that is stopped');
});

await t.test("a root part that cannot start leaves the others' operations", async (t) => {
  await simulation.startAgent();
  breakMethod(t, definitions[0], 'loadRoot');
  await simulation.restartHelper();
  t.ok(logs.some((line) => line.includes('the root part of system could not start')));
  t.has(await api.post('/v1/units/kiosk/disable', {}), { status: 200 });
});

await t.test('a feature that cannot be loaded is never reported as usable', async (t) => {
  await simulation.stopAgent();
  const mend = breakMethod(t, definitions[0], 'load');
  await simulation.startAgent();
  mend();
  // A restart of another feature takes as long as a retry would.
  const mendUnits = breakMethod(t, FailedUnitList.prototype, 'update');
  await system.systemctl('restart', 'kiosk.service');
  await untilFailed('units');
  mendUnits();
  await untilUsable('units');
  t.match(await capabilityOf('system'), { usable: false, detail: /Restart the agent/ });
  t.match(await api.get('/v1/system'), problem(404, 'not_found'));
  t.has(await api.read('/v1/doctor'), { healthy: false });
});

await t.test('a check or a metric that throws spoils only itself', async (t) => {
  await simulation.stopAgent();
  const { load } = definitions[0];
  const broken = () => JSON.parse('{');
  t.intercept(definitions[0], 'load', {
    value: async (context) => ({ ...(await load(context)), checks: { broken }, metrics: broken }),
  });
  await simulation.startAgent();
  const { findings } = await api.read('/v1/doctor');
  t.has(
    findings.filter(({ status }) => status === 'fault'),
    [{ feature: 'broken' }],
  );
  t.ok(findings.some(({ feature }) => feature === 'time'));
  const metrics = await text(await api.open('GET', '/v1/metrics'));
  t.match(metrics, 'board_agent_source_up{source="system"} 0');
  t.match(metrics, 'board_agent_source_up{source="time"} 1');
});

await t.test('a scope reports what its timers throw or reject with, and ends them', async (t) => {
  const errors = [];
  const scope = new Scope(({ message }) => errors.push(message));
  scope.after(0, () => JSON.parse('{'));
  scope.after(0, () => Promise.reject(new Error('later')));
  await eventually('both', () => errors.length === 2);
  t.match(errors, [/JSON/, 'later']);

  const timers = () => process.getActiveResourcesInfo().filter((one) => one === 'Timeout').length;
  const before = timers();
  scope.defer(() => JSON.parse(''));
  scope.after(60_000, () => {});
  t.equal(timers(), before + 1);
  scope.close();
  t.equal(timers(), before, 'although the clean-up before it threw');
  t.equal(errors.length, 3);
  scope.after(60_000, () => {});
  t.equal(timers(), before, 'a closed scope takes no new timer');
});

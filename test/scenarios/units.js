import { problem } from '../support/client.js';
import { eventually } from '../support/wait.js';

export async function unitScenarios(t, { api, system }) {
  const act = (name, verb, body) => api.post(`/v1/units/${name}/${verb}`, body);
  const names = async (query) =>
    (await api.read(`/v1/units?${query}`)).items.map(({ name }) => name);

  await t.test('lists and filters', async (t) => {
    const { items } = await api.read('/v1/units');
    const find = (wanted) => items.find(({ name }) => name === wanted);
    t.has(find('kiosk.service'), {
      activeState: 'active',
      unitFileState: 'enabled',
      manageable: true,
    });
    t.has(find('ssh.service'), { activeState: 'active', manageable: false });
    t.has(
      find('slow.service'),
      { activeState: 'inactive', unitFileState: 'disabled' },
      'not loaded',
    );
    t.strictSame(await names('pattern=k?os*'), ['kiosk.service']);
    t.strictSame(await names('manageable=true&state=Active'), ['kiosk.service']);
    t.strictSame(await names('type=target&pattern=kiosk*'), []);
    t.match(
      await api.get('/v1/units?type=servce'),
      problem(400, 'invalid_request', { errors: { type: /"service"/ } }),
    );
    t.match(
      await api.get('/v1/units?state=faild'),
      problem(400, 'invalid_request', { errors: { state: /active, inactive, .*"failed"\?/ } }),
    );
    t.strictSame(await names('state=auto-restart&pattern=kiosk*'), [], 'a state that none is in');
  });

  await t.test('lists each managed unit as it reads alone', async (t) => {
    const { items } = await api.read('/v1/units?manageable=true');
    const find = (wanted) => items.find(({ name }) => name === wanted);
    t.has(find('masked.service'), { loadState: 'masked', unitFileState: 'masked' });
    t.has(find('backup.service'), { description: 'Runs once and ends', loadState: 'loaded' });
    for (const item of items.filter(({ loadState }) => loadState !== 'not-found')) {
      t.has(await api.read(`/v1/units/${item.name}`), item, item.name);
    }
  });

  await t.test('inspects, with or without the suffix', async (t) => {
    const unit = await api.read('/v1/units/kiosk');
    t.has(unit, { name: 'kiosk.service', subState: 'running', result: 'success', canReload: true });
    t.ok(unit.mainPid > 1);
    t.has(await api.read('/v1/units/slow.service'), { mainPid: null, memoryBytes: null });
    t.match(await api.get('/v1/units/nothing-such'), problem(404, 'not_found'));
    t.match(
      await api.get('/v1/units/ki*'),
      problem(400, 'invalid_request', { errors: { name: /wildcard/ } }),
    );
  });

  await t.test('a read after an outside change is never stale', async (t) => {
    const changes = [
      ['stop', { activeState: 'inactive', mainPid: null, memoryBytes: null }],
      ['start', { activeState: 'active' }],
      ['disable', { unitFileState: 'disabled' }],
      ['enable', { unitFileState: 'enabled' }],
    ];
    for (const [verb, expected] of changes) {
      await api.read('/v1/units/kiosk');
      await system.systemctl(verb, 'kiosk.service');
      t.has(await api.read('/v1/units/kiosk'), expected, verb);
    }
  });

  await t.test('stops, starts, restarts and reloads', async (t) => {
    t.has(await act('kiosk', 'stop'), { status: 200, body: { activeState: 'inactive' } });
    t.equal(await system.unitState('kiosk.service'), 'inactive');
    t.match(
      await act('kiosk', 'reload'),
      problem(409, 'job_failed'),
      'a stopped unit cannot reload',
    );
    const started = await act('kiosk', 'start');
    t.has(started, { status: 200, body: { activeState: 'active' } });
    t.equal(await system.unitState('kiosk.service'), 'active');
    const restarted = await act('kiosk', 'restart');
    t.has(restarted, { status: 200, body: { activeState: 'active' } });
    t.not(restarted.body.mainPid, started.body.mainPid);
    t.has(await act('kiosk', 'reload'), { status: 200, body: { mainPid: restarted.body.mainPid } });
  });

  await t.test('tells what really came of a start', async (t) => {
    const failed = (detail) => problem(409, 'job_failed', { detail });
    t.match(await act('broken', 'start'), failed(/exit-code, exit status 1\b/));
    t.equal(await system.unitState('broken.service'), 'failed');
    t.match(await act('missing', 'start'), failed(/exit status 203/), 'though its job was "done"');
    t.match(await act('conditional', 'start'), failed(/Condition/));
    t.match(await act('broken', 'reload'), failed(/not applicable/));
    t.match(await act('masked', 'start'), problem(409, 'unit_masked'));
    for (const name of ['broken', 'missing', 'broken']) {
      t.has(await act(name, 'reset-failed'), { status: 200, body: { activeState: 'inactive' } });
      t.equal(await system.unitState(`${name}.service`), 'inactive');
    }
  });

  await t.test('a oneshot that has run and ended is a success', async (t) => {
    for (const verb of ['start', 'restart']) {
      t.has(await act('backup', verb), { status: 200, body: { activeState: 'inactive' } }, verb);
    }
  });

  await t.test('jobs for one unit at once share its outcome', async (t) => {
    const twice = (name) => Promise.all([act(name, 'start'), act(name, 'start')]);
    const both = (activeState) => Array(2).fill({ status: 200, body: { activeState } });
    t.has(await twice('slow'), both('active'));
    await act('slow', 'stop');
    t.has(await twice('backup'), [{ status: 200 }, { status: 200 }], 'a oneshot');
    const first = act('slow', 'start');
    await eventually('the start', async () => {
      return (await api.read('/v1/units/slow')).activeState === 'activating';
    });
    t.has(await Promise.all([first, act('slow', 'restart')]), both('active'), 'with a restart');
    await act('slow', 'stop');
  });

  await t.test('a job that outlasts the wait gives 202 and ends with an event', async (t) => {
    const events = await api.events(t, '?topics=unit.job-finished');
    t.has(await act('slow', 'start', { waitSeconds: 0 }), {
      status: 202,
      body: { name: 'slow.service' },
    });
    t.strictSame(await events.next('unit.job-finished'), {
      name: 'slow.service',
      verb: 'start',
      succeeded: true,
      detail: null,
    });
    t.equal(await system.unitState('slow.service'), 'active');
    await act('slow', 'stop');
  });

  await t.test('enables and disables', async (t) => {
    for (const verb of ['enable', 'disable']) {
      const body = { unitFileState: `${verb}d`, activeState: 'inactive' };
      t.has(await act('slow', verb), { status: 200, body });
      t.equal(await system.unitFileState('slow.service'), `${verb}d`);
    }
    t.match(
      await act('conditional', 'enable'),
      problem(409, 'not_applied', { detail: /\[Install\]/ }),
    );
  });

  await t.test('refuses every verb on an unlisted unit', async (t) => {
    for (const verb of [
      'start',
      'stop',
      'restart',
      'reload',
      'reset-failed',
      'enable',
      'disable',
    ]) {
      t.match(await act('ssh', verb), problem(403, 'forbidden', { detail: /units\.manage/ }), verb);
    }
    t.equal(await system.unitState('ssh.service'), 'active');
    t.equal(await system.unitFileState('ssh.service'), 'enabled');
  });

  await t.test('hears systemctl', async (t) => {
    const events = await api.events(t, '?topics=unit');
    const kioskIs = (state) => (unit) =>
      unit.name === 'kiosk.service' && unit.activeState === state;
    await system.systemctl('stop', 'kiosk.service');
    t.has(await events.next('unit.changed', kioskIs('inactive')), { subState: 'dead' });
    await system.systemctl('disable', 'slow.service');
    await events.next('unit.files-changed');
    await system.systemctl('start', 'kiosk.service');
    t.has(await events.next('unit.changed', kioskIs('active')), { subState: 'running' });
    t.notOk(
      events.ofType('unit.changed').some(({ name }) => name === 'ssh.service'),
      'a reload is no change',
    );
  });
}

import t from 'tap';
import { unitScenarios } from '../../scenarios/units.js';
import { problem } from '../../support/client.js';
import { eventually } from '../../support/wait.js';
import { currentBoard, useSettings } from '../system.js';

const target = await currentBoard();
const { api, board, system } = target;
await unitScenarios(t, target);

await t.test(
  'what is remembered of a unit follows changes that leave its state alone',
  async (t) => {
    const read = () => api.read('/v1/units/growing');
    const grow = 'echo >/run/grow; until [ -s /run/grown ]; do sleep 0.1; done';
    const script =
      'read _ </run/grow; head -c 8M /dev/zero >/run/filler; echo >/run/grown; sleep infinity';
    await board.run(`mkfifo /run/grow; systemd-run -qu growing sh -c '${script}'`);
    t.teardown(() => board.run('systemctl stop growing; rm /run/grow /run/grown /run/filler'));
    const { memoryBytes } = await read();
    await board.run(grow);
    t.ok((await read()).memoryBytes > memoryBytes + 7e6, 'memory');
    await board.run('systemctl set-property --runtime growing Description=Grown');
    // systemd answers this one before it signals.
    t.ok(await eventually('the description', async () => (await read()).description === 'Grown'));
  },
);

await t.test('a unit that is collected as it fails does not stay failed', async (t) => {
  const events = await api.events(t, '?topics=unit.changed');
  await board.run('systemd-run -qG -u brief false');
  const is = (state) => (unit) => unit.name === 'brief.service' && unit.activeState === state;
  await events.next('unit.changed', is('failed'));
  t.ok(
    await eventually('its end', () =>
      is('inactive')(
        events.ofType('unit.changed').findLast(({ name }) => name === 'brief.service'),
      ),
    ),
  );
});

await t.test('is still heard after systemd executes itself anew', async (t) => {
  const events = await api.events(t, '?topics=unit,service');
  await board.run('systemctl daemon-reexec');
  await events.next('service.available');
  t.has(await api.post('/v1/units/kiosk/restart'), { status: 200 });
  await events.next(
    'unit.changed',
    ({ name, subState }) => name === 'kiosk.service' && subState === 'running',
  );
});

await t.test(
  'a restart is all it takes to change the grants, by alias and instance too',
  async (t) => {
    await board.write(
      '/etc/systemd/system/worker@.service',
      '[Service]\nExecStart=/bin/sleep infinity\n',
    );
    await useSettings(board, '[units]\nmanage = ["screen.service", "worker@a-1.service"]');
    t.has(await api.post('/v1/units/screen/restart'), {
      status: 200,
      body: { name: 'kiosk.service' },
    });
    t.has(await api.post('/v1/units/worker@a-1/start'), { status: 200 });
    t.equal(await system.unitState('worker@a-1.service'), 'active');
    t.has((await api.read('/v1/units?pattern=worker*')).items, [
      { unitFileState: 'static', manageable: true },
    ]);
    t.has(await api.post('/v1/units/worker@a-1/stop'), { status: 200 });
    t.match(await api.post('/v1/units/slow/start'), problem(403, 'forbidden'));
    const direct = await board.attempt(
      'runuser -u board-agent -- systemctl --no-ask-password start slow',
    );
    t.match(direct.errors, /Access denied/, 'polkit has forgotten it too');
  },
);

await t.test('disabling never loses a unit', async (t) => {
  await board.write(
    '/opt/app/app.service',
    '[Service]\nExecStart=/bin/true\n[Install]\nWantedBy=multi-user.target\n',
  );
  await board.run('systemctl --quiet enable /opt/app/app.service');
  await useSettings(board, 'units.manage = ["app", "screen"]');
  t.has(await api.post('/v1/units/app/disable'), {
    status: 200,
    body: { unitFileState: 'linked' },
  });
  t.has(await api.post('/v1/units/app/enable'), {
    status: 200,
    body: { unitFileState: 'enabled' },
  });
  t.match(
    await api.post('/v1/units/screen/disable'),
    problem(403, 'forbidden', { detail: /alias/ }),
  );
  t.equal(await system.unitFileState('kiosk.service'), 'enabled');
});

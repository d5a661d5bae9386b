import t from 'tap';
import { Variant } from '../../src/agent/bus/values.ts';
import { createUnit } from '../../src/simulator/unit.ts';
import { problem } from '../support/client.js';
import { scrape } from '../support/diagnosis.js';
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

/** A board that manages these units, all installed and stopped. */
function managing(t, manage) {
  return simulated(t, { units: { manage } }, ({ systemd }) => {
    for (const name of manage) systemd.units.set(name, createUnit(name, `The ${name}`));
  });
}
const numbered = (count, stem) => Array.from({ length: count }, (_, n) => `${stem}${n}.service`);
const LIST_CALLS = ['ListUnits', 'ListUnitsByNames', 'ListUnitFilesByPatterns'];

t.test('525 managed units cost a list three calls, and can be controlled', async (t) => {
  const { api, board } = await managing(t, numbered(525, 'app-'));
  const list = async () => (await api.read('/v1/units?manageable=true')).items;
  const lists = await Promise.all(Array.from({ length: 6 }, list));
  t.strictSame(
    lists.map(({ length }) => length),
    Array(6).fill(525),
  );
  board.systemd.calls.length = 0;
  t.strictSame((await list()).at(-1), {
    name: 'app-524.service',
    description: 'The app-524.service',
    loadState: 'loaded',
    activeState: 'inactive',
    subState: 'dead',
    unitFileState: 'disabled',
    manageable: true,
  });
  t.strictSame(board.systemd.calls, LIST_CALLS);

  t.has(await api.post('/v1/units/app-524/start'), { status: 200 });
  t.equal(board.disk.read('/run/board-agent-grants/units').trim().split('\n').length, 525);
  t.has(await api.post('/v1/units/app-524/enable'), { status: 200 });
  board.systemd.calls.length = 0;
  t.match((await scrape(api)).body, 'unit="app-524.service",state="active"} 1');
  // One of them looks for the NTP client.
  t.strictSame(board.systemd.calls.toSorted(), [
    'ListUnits',
    'ListUnitsByNames',
    'ListUnitsByNames',
  ]);
});

t.test("an instance's file state is asked for once, until unit files change", async (t) => {
  const { api, board } = await managing(t, numbered(100, 'worker@'));
  const { systemd } = board;
  const enabled = async () =>
    (await api.read('/v1/units?state=enabled&pattern=worker*')).items.map(({ name }) => name);
  t.strictSame(await Promise.all(Array.from({ length: 6 }, enabled)), Array(6).fill([]));
  t.equal(systemd.calls.filter((call) => call === 'Get UnitFileState').length, 100);
  systemd.calls.length = 0;
  await enabled();
  t.strictSame(systemd.calls, LIST_CALLS);

  systemd.setEnabled('worker@7.service', true);
  t.strictSame(await enabled(), ['worker@7.service']);
  systemd.units.get('worker@7.service').fileState = 'disabled';
  systemd.emit('Reloading', 'b', false);
  t.strictSame(await enabled(), [], 'a reload');
});

t.test('a start that joins one that has just begun is no unmet condition', async (t) => {
  const { api, board } = await simulated(t);
  const { systemd } = board;
  const backup = systemd.units.get('backup.service');
  const job = '/org/freedesktop/systemd1/job/999';
  // The other start begins after the unit was read, and ends once this one has joined it.
  systemd.overrides['Get MemoryCurrent'] = [
    'v',
    () => {
      delete systemd.overrides['Get MemoryCurrent'];
      systemd.tell(backup, 'activating/start');
      return new Variant('t', 0n);
    },
  ];
  systemd.overrides.StartUnit = [
    'o',
    () => {
      systemd.tell(backup, 'inactive/dead');
      systemd.emit('JobRemoved', 'uoss', 999, job, backup.name, 'done');
      return job;
    },
  ];
  t.has(await api.post('/v1/units/backup/start'), { status: 200 });
});

import t from 'tap';
import { Refusal, StandIn } from '../../../src/simulator/stand-in.ts';
import { problem } from '../../support/client.js';
import { follow, propertiesOf, scrape, unpackBundle } from '../../support/diagnosis.js';
import { simulated } from '../../support/simulated.js';
import { eventually } from '../../support/wait.js';

class App extends StandIn {
  objectAt() {
    const unreadable = () => {
      throw new Refusal('com.example.Error', 'no luck with password=hunter2');
    };
    const properties = { Good: ['s', 'fine'], Bad: ['s', unreadable], Secret: ['s', 'hunter2'] };
    return { 'com.example.App': { properties } };
  }
}

t.jobs = 2;

t.test('frozen daemons take nothing else down', async (t) => {
  const { api, board } = await simulated(t);
  await board.hostnamed.start();
  for (const daemon of [board.systemd, board.hostnamed]) daemon.freeze();
  const look = () => api.get('/v1/bus/names/org.freedesktop.systemd1/tree');
  const looks = Array.from({ length: 5 }, look);
  const [{ samples }] = await Promise.all([scrape(api), scrape(api)]);
  t.has(samples, {
    'board_agent_source_up{source="units"}': 0,
    'board_agent_source_up{source="time"}': 1,
    'board_bluetooth_powered{adapter="hci0"}': 1,
    board_memory_size_bytes: 498_688 * 1024,
  });
  t.has(await api.read('/v1/time'), { ntp: true, ntpClient: null, ntpServers: null });
  t.notOk('board_units{state="failed"}' in samples, 'what is unknown is not called zero');
  t.strictSame(
    (await Promise.all(looks)).map(({ status }) => status).sort(),
    [429, 504, 504, 504, 504],
  );
  board.systemd.thaw();
  t.has(await look(), { status: 200 });
  t.equal(board.systemd.calls.filter((call) => call === 'ListUnits').length, 1, 'scrapes share');
});

t.test('limits and faults', async (t) => {
  const sha256 = 'ab'.repeat(32);
  const tokens = [{ name: 'ui', role: 'viewer', sha256 }];
  const { api, board, system } = await simulated(t, { access: { tokens } });

  await t.test('bad queries name the field', async (t) => {
    const queries = {
      'journal?priority=loud': /priority: must be 0 to 7/,
      'journal?unit=kiosk*': /unit: must be exact/,
      'journal?since=2030-01-31T12:00:00': /since: .*with Z or an offset/,
      'journal?since=-1h&until=-2h': /until: must not be before/,
      'journal?limit=1001': /limit: .*1000/,
      'journal?cursor=s=1': /cursor: must be the whole/,
      'journal?boot=1': /boot: must be 0/,
      'journal/follow?until=-1h': /until: is unknown/,
      'bus/names/systemd/tree': /name: must be a bus name/,
      'bus/names/org.bluez/object?path=//a': /path: must be an object path/,
    };
    for (const [query, detail] of Object.entries(queries)) {
      t.match(await api.get(`/v1/${query}`), problem(400, 'invalid_request', { detail }), query);
    }
  });

  await t.test('followers and pages are bounded', async (t) => {
    const followers = await Promise.all([1, 2, 3, 4].map(() => follow(t, api, { limit: 0 })));
    t.match(await api.get('/v1/journal/follow'), problem(429, 'too_many_requests'));
    for (const follower of followers) follower.close();
    await eventually('them to end', () => board.journal.readers === 0);
    await follow(t, api, {});

    system.log('loud', Array(40).fill([6, 'x '.repeat(20_000)]));
    const { items, nextCursor } = await api.read('/v1/journal?identifier=loud');
    t.strictSame([items.length, nextCursor], [27, items.at(-1).cursor]);
  });

  await t.test('a bundle records what it could not read, in place', async (t) => {
    await system.systemctl('stop', 'bluetooth.service');
    system.log('app', [[6, `checking ${sha256}`]]);
    const files = await unpackBundle(api);
    const name = 'state/bluetooth/adapters.json';
    t.has(JSON.parse(files[name]), { error: { code: 'service_unavailable' } });
    t.strictSame(Object.keys(JSON.parse(files['manifest.json']).failures), [name]);
    t.match(files['logs/previous-boot.log'], /Out of memory/);
    t.match(files['logs/this-boot.log'], /checking \[withheld\]/);
    t.notMatch(JSON.stringify(files), sha256);
  });

  await t.test('the explorer only reads, and survives a peer that floods it', async (t) => {
    const app = new App('com.example.App', board.bus.address);
    await app.start();
    t.teardown(() => app.stop());
    t.has(await propertiesOf(api, app.name, '/com/example/App'), {
      Good: { value: 'fine', error: null },
      Bad: { value: null, error: `${app.name} refused Get: no luck with password=[withheld]` },
      Secret: { value: null, withheld: true },
    });
    t.strictSame(app.calls, ['Introspect', 'GetAll', 'Get Good', 'Get Bad']);

    const tree = `/v1/bus/names/${app.name}/tree`;
    app.overrides.Introspect = ['s', () => ' '.repeat(1024 * 1024)];
    t.match(await api.get(tree), problem(502, 'bad_daemon_reply', { detail: /more than/ }));
    const children = Array.from({ length: 2100 }, (_, index) => `<node name="n${index}"/>`);
    app.overrides.Introspect = ['s', () => `<node>${children.join('')}</node>`];
    t.has(await api.read(`${tree}?depth=1`), { truncated: true, items: { length: 2000 } });

    const ours = async () => (await api.read('/v1/bus/names')).items.length;
    t.equal(await ours(), await ours(), 'no connection is left behind');
  });
});

import { createHash, randomBytes } from 'node:crypto';
import { problem } from '../support/client.js';
import { follow, propertiesOf, scrape, unpackBundle, withQuery } from '../support/diagnosis.js';
import { eventually } from '../support/wait.js';

const SYSTEMD = 'org.freedesktop.systemd1';
const TIMEDATED = 'org.freedesktop.timedate1';

export async function diagnosisScenarios(t, { api, system }) {
  const identifier = `test-${randomBytes(4).toString('hex')}`;
  const page = (query) => api.read(withQuery('/v1/journal', { identifier, ...query }));
  const messages = async (query) => (await page(query)).items.map(({ message }) => message);
  const lines = ['one', 'Two Größe', 'three', 'four [a-z]', 'five'];
  const priorities = [6, 3, 4, 7, 6];
  await system.log(
    identifier,
    lines.map((line, index) => [priorities[index], line]),
  );
  const all = (await page({ direction: 'forward' })).items;

  await t.test('pages through the journal both ways', async (t) => {
    for (const direction of ['forward', 'backward']) {
      const pages = [];
      for (let cursor; cursor !== null;) {
        const { items, nextCursor } = await page({
          direction,
          limit: 2,
          ...(cursor && { cursor }),
        });
        pages.push(items.map(({ message }) => message));
        cursor = nextCursor;
      }
      const order = direction === 'forward' ? lines : lines.toReversed();
      t.strictSame(pages, [order.slice(0, 2), order.slice(2, 4), order.slice(4)], direction);
    }
    t.strictSame(
      await messages({ cursor: all[0].cursor, direction: 'forward', priority: 'warning' }),
      [lines[1], lines[2]],
      'from the cursor of an entry that the filter leaves out',
    );
  });

  await t.test('filters by priority, text, time, boot and unit', async (t) => {
    t.strictSame(await messages({ priority: ' Error ' }), [lines[1]]);
    t.strictSame(await messages({ text: 'two GRÖßE' }), [lines[1]]);
    t.strictSame(await messages({ text: '[a-z]' }), [lines[3]], 'text is not a pattern');
    const [since, until] = [all[1].time, all[3].time];
    const within = all.filter(({ time }) => time >= since && time <= until);
    t.strictSame((await page({ since, until })).items, within.toReversed());
    t.strictSame((await page({ since, until, direction: 'forward' })).items, within);
    t.strictSame(await messages({ since: '-1h', cursor: all[1].cursor }), ['one']);

    const bootId = await system.readFile('/proc/sys/kernel/random/boot_id');
    t.has((await api.read('/v1/journal/boots')).items[0], { offset: 0, bootId });
    for (const boot of [0, bootId]) t.has(await page({ boot, limit: 1 }), { items: [{ bootId }] });
    t.match(await api.get(`/v1/journal?boot=${'0'.repeat(31)}1`), problem(404, 'not_found'));
    t.match(await api.get('/v1/journal?boot=-99'), problem(404, 'not_found'));

    await api.post('/v1/units/broken/start');
    const { items } = await eventually('the failure', async () => {
      const found = await api.read('/v1/journal?unit=broken&text=main+process+exited');
      return found.items.length > 0 && found;
    });
    t.has(items[0], { unit: 'broken.service', identifier: 'systemd', pid: 1 });
  });

  await t.test('follows, resumes without a gap, and leaves no process', async (t) => {
    const first = await follow(t, api, { identifier, limit: 2 });
    await system.log(identifier, [[6, 'six']]);
    t.strictSame(await first.until('six'), [lines[3], 'five', 'six']);
    t.equal(await system.journalReaders(), 1);
    first.close();
    const missed = Array.from({ length: 15 }, (_, index) => `missed ${index}`);
    await system.log(
      identifier,
      missed.map((line) => [6, line]),
    );
    const second = await follow(t, api, { identifier, cursor: first.lastId() });
    t.strictSame(await second.until(missed.at(-1)), missed);
    second.close();
    await eventually('journalctl to end', async () => (await system.journalReaders()) === 0);
  });

  await t.test('has metrics that agree with the system', async (t) => {
    // A busy board can miss a scrape's deadline.
    const { samples, type } = await eventually('the units', async () => {
      const scraped = await scrape(api);
      return scraped.samples['board_agent_source_up{source="units"}'] === 1 && scraped;
    });
    t.match(type, /^text\/plain; version=0\.0\.4/);
    const [, kilobytes] = /MemTotal: +(\d+)/.exec(await system.readFile('/proc/meminfo'));
    t.has(samples, {
      board_memory_size_bytes: kilobytes * 1024,
      'board_unit_state{unit="broken.service",state="failed"}': 1,
      'board_unit_state{unit="kiosk.service",state="failed"}': 0,
      'board_network_carrier{interface="eth0"}': 1,
    });
    t.type(samples['board_network_transmit_bytes_total{interface="eth0"}'], 'number');
    t.type(samples['board_cpu_seconds_total{mode="idle"}'], 'number');
  });

  await t.test('the bundle has the state and the logs, and no secret', async (t) => {
    const { token } = (await api.post('/v1/tokens', { name: identifier, role: 'viewer' })).body;
    t.teardown(() => api.delete(`/v1/tokens/${identifier}`));
    await system.log(identifier, [
      [4, `kiosk uses ${token} today`],
      [4, 'joining with passphrase="correct horse"'],
    ]);
    const files = await unpackBundle(api);
    const json = (name) => JSON.parse(files[name]);
    t.strictSame(
      [...json('manifest.json').files, 'manifest.json'].sort(),
      Object.keys(files).sort(),
    );
    t.equal(json('state/system.json').machineId, await system.readFile('/etc/machine-id'));
    t.has(json('state/units/broken.service.json'), { activeState: 'failed' });
    t.ok(json('settings.json').units.manage.includes('kiosk.service'));
    t.hasProps(json('doctor.json'), Object.keys(await api.read('/v1/doctor')));
    t.match(
      files['logs/this-boot.log'],
      /warning test-\w+\[\d+\]: kiosk uses \[withheld\] today\n/,
    );
    const hash = (secret = token) => createHash('sha256').update(secret).digest('hex');
    for (const secret of [token, hash(), hash(api.options.token), 'correct horse']) {
      t.strictSame(
        Object.keys(files).filter((name) => files[name].includes(secret)),
        [],
      );
    }
    t.strictSame(await messages({ text: 'correct horse' }), [], 'nor can it be searched for');
    await api.post('/v1/units/broken/reset-failed');
  });

  await t.test('explores the bus', async (t) => {
    const { items: names } = await api.read('/v1/bus/names');
    const { owner, running } = names.find(({ name }) => name === SYSTEMD);
    t.ok(running);
    const unit = '/org/freedesktop/systemd1/unit/kiosk_2eservice';
    const tree = await api.read(`/v1/bus/names/${SYSTEMD}/tree?path=/org/freedesktop/&depth=3`);
    t.has(
      tree.items.find(({ path }) => path === unit),
      { interfaces: null },
    );
    const manager = tree.items.find(({ path }) => path === '/org/freedesktop/systemd1');
    t.ok(manager.interfaces.includes(`${SYSTEMD}.Manager`));
    for (const name of [SYSTEMD, owner]) {
      const properties = await propertiesOf(api, name, unit);
      t.has(properties, {
        ActiveState: { signature: 's', access: 'read', value: 'active', withheld: false },
        Environment: { signature: 'as', value: null, withheld: true },
        ExecStart: { withheld: true },
      });
      t.match(properties.ExecStart.value[0], [/^\/?\w/, /^\[withheld\]$/], name);
    }
    t.match(await api.get('/v1/bus/names/com.example.Nobody/tree'), problem(404, 'not_found'));
    t.match(await api.get(`/v1/bus/names/${SYSTEMD}/object?path=/none`), problem(404, 'not_found'));
  });

  await t.test('the explorer starts no service', async (t) => {
    const timedated = async () =>
      (await api.read('/v1/bus/names')).items.find(({ name }) => name === TIMEDATED);
    await system.stopTimedated();
    await eventually('timedated to leave', async () => !(await timedated()).running);
    for (const view of ['tree', 'object']) {
      t.match(
        await api.get(`/v1/bus/names/${TIMEDATED}/${view}`),
        problem(503, 'service_unavailable', { detail: /starts on demand/ }),
      );
    }
    t.has(await timedated(), { running: false, activatable: true, pid: null });
    await api.read('/v1/time');
    t.has(await timedated(), { running: true }, 'though an ordinary request does start it');
  });
}

import { problem } from '../support/client.js';

export async function systemScenarios(t, { api, system }, lacking = {}) {
  await t.test('every feature is usable', async (t) => {
    const usable = { usable: true, reason: null, detail: null };
    const names = [
      'system',
      'power',
      'units',
      'time',
      'bluetooth',
      'network',
      'hotkeys',
      'diagnosis',
    ];
    const { features } = await api.read('/v1/capabilities');
    t.strictSame(features, {
      ...Object.fromEntries(names.map((name) => [name, usable])),
      ...lacking,
    });
  });

  await t.test('reports the facts', async (t) => {
    const facts = await api.read('/v1/system');
    t.equal(facts.hostname, (await system.names()).hostname);
    t.equal(facts.machineId, await system.readFile('/etc/machine-id'));
    t.equal(facts.bootId, await system.readFile('/proc/sys/kernel/random/boot_id'));
    t.equal(facts.kernel, await system.readFile('/proc/sys/kernel/osrelease'));
    t.match(await system.readFile('/etc/os-release'), `PRETTY_NAME="${facts.os.prettyName}"`);
    t.match(
      await system.readFile('/proc/meminfo'),
      new RegExp(`MemTotal: +${facts.memory.totalBytes / 1024} kB`),
    );
    t.ok(facts.uptimeSeconds <= parseFloat(await system.readFile('/proc/uptime')));
    t.equal(facts.loadAverage.length, 3);
    t.strictSame(
      facts.storage.map(({ path }) => path),
      ['/', '/var/lib/board-agent'],
    );
    t.type(facts.model, 'string');
  });

  await t.test('sets the names', async (t) => {
    const names = { hostname: 'Kiosk-7', prettyHostname: 'Gate "7" $HOME `x` – Café 🚉' };
    t.has(await api.patch('/v1/system', names), { status: 200, body: names });
    t.strictSame(await system.names(), { hostname: names.hostname, pretty: names.prettyHostname });
    const { body } = await api.patch('/v1/system', { prettyHostname: '' });
    t.has(body, { hostname: 'Kiosk-7', prettyHostname: null });
  });

  await t.test('the board’s own line in /etc/hosts follows its name', async (t) => {
    const original = await system.readFile('/etc/hosts');
    t.teardown(() => system.writeFile('/etc/hosts', original.replace('Kiosk-7', 'board')));
    const hosts = (name) =>
      `127.0.0.1 localhost\n127.0.1.1\t${name}.example.org ${name} # Kiosk-7\n10.0.2.2 Kiosk-70`;
    await system.writeFile('/etc/hosts', hosts('Kiosk-7'));
    for (const hostname of ['gate', 'Kiosk-7']) {
      t.has(await api.patch('/v1/system', { hostname }), { status: 200 });
      t.equal(await system.readFile('/etc/hosts'), hosts(hostname));
    }
  });

  await t.test('refuses a bad name and changes nothing', async (t) => {
    for (const hostname of ['', 'two words', '-edge', 'a..b', 'under_score', 'x'.repeat(65)]) {
      const reply = await api.patch('/v1/system', { prettyHostname: 'Changed', hostname });
      t.match(reply, problem(400, 'invalid_request', { errors: { hostname: String } }), hostname);
    }
    for (const prettyHostname of ['two\nlines', 'nul\0', '\uD800', '\uFFFF']) {
      const reply = await api.patch('/v1/system', { hostname: 'changed', prettyHostname });
      t.match(reply, problem(400, 'invalid_request', { errors: { prettyHostname: /control/ } }));
    }
    t.strictSame(await system.names(), { hostname: 'Kiosk-7', pretty: '' });
  });

  await t.test('hears hostnamectl', async (t) => {
    const events = await api.events(t, '?topics=system');
    await system.setHostname('board');
    t.ok(await events.next('system.changed', ({ hostname }) => hostname === 'board'));
  });
}

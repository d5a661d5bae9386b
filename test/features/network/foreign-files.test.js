import { chmodSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import t from 'tap';
import { AgentError } from '../../../src/agent/core/errors.ts';
import { HelperClient } from '../../../src/agent/core/privileged.ts';
import { capabilityRoute } from '../../../src/agent/registry/capabilities.ts';
import { emptyClaim } from '../../../src/agent/features/network/backends/backend.ts';
import {
  describeInterface,
  Interfaces,
} from '../../../src/agent/features/network/interfaces/interfaces.ts';
import { readSettings } from '../../../src/agent/features/network/backends/networkd/reader.ts';
import { eth1File, FILE, networkFileScenarios, staticAt } from '../../scenarios/network-files.js';
import { networkSteps } from '../../scenarios/network.js';
import { problem } from '../../support/client.js';
import { simulated } from '../../support/simulated.js';
import { eventually } from '../../support/wait.js';

function simulatedNetworkd({ board: { disk, kernel, networkd } }) {
  let loaded = [];
  const write = (path, content, mode) => {
    mkdirSync(dirname(disk.path(path)), { recursive: true });
    writeFileSync(disk.path(path), content);
    chmodSync(disk.path(path), mode);
  };
  return {
    write,
    async load(files, mode = 0o644) {
      for (const path of loaded) disk.remove(path);
      loaded = Object.keys(files);
      for (const path of loaded) write(path, files[path], mode);
      await networkd.reload();
      networkd.configureLinks();
    },
    untilConfigured: () => networkd.configureLinks(),
    routes: () =>
      networkd
        .routesOf('eth1')
        .filter(({ destination }) => destination.startsWith('172.'))
        .map(({ destination, gateway, source }) => `${destination} via ${gateway} src ${source}`),
    master: () => kernel.links.get('eth1').master,
  };
}

async function withFile(t, lines, mode) {
  const target = await simulated(t);
  const networkd = simulatedNetworkd(target);
  await networkd.load({ [FILE]: eth1File(lines) }, mode);
  return { ...target, ...networkSteps(target), networkd };
}

t.jobs = 4;

t.test('the scenarios', async (t) => {
  const target = await simulated(t);
  await networkFileScenarios(t, target, simulatedNetworkd(target));
});

t.test('the helper tells only address settings, takes no path, and is asked once', async (t) => {
  const { board, logs, read, networkd } = await withFile(
    t,
    'Address=10.7.0.5/24\n# hunter2\nDescription=hunter2',
    0o640,
  );
  const asked = () => logs.filter((line) => line.includes('networkd.read done')).length;
  await Promise.all([read('eth1'), read('eth0')]);
  await read('eth1');
  t.equal(asked(), 1);
  networkd.write(FILE, eth1File('Address=10.7.0.66/24\n# hunter2\nDescription=hunter2'), 0o640);
  t.strictSame(
    (await read('eth1')).config.ipv4.addresses,
    ['10.7.0.66/24'],
    'until the file changes',
  );

  const helper = new HelperClient(board.disk.root);
  t.strictSame(await helper.run(readSettings, { name: 'eth1', file: 'in-force' }), {
    path: FILE,
    sections: [{ name: 'Network', entries: [['Address', '10.7.0.66/24']] }],
    secret: null,
  });
  await t.rejects(helper.run(readSettings, { name: 'eth1', file: FILE }), {
    code: 'invalid_request',
  });
});

t.test('a confirmed change to a restricted file can be reset', async (t) => {
  const { tryOut, confirm, pending, reset, ipv4Of } = await withFile(t, 'Address=10.7.0.5', 0o640);
  await confirm(await tryOut({ ipv4: { method: 'dhcp' } }, 'eth1'));
  const change = await pending(reset('eth1'));
  t.strictSame(
    [change.config.ipv4.addresses, await ipv4Of('eth1')],
    [['10.7.0.5'], ['10.7.0.5/32']],
  );
});

t.test('each way in which a file can be unusable leaves its settings unknown', async (t) => {
  const { board, read, networkd } = await withFile(t, 'Address=10.7.0.5/24');
  const { disk } = board;
  const faults = [
    [() => disk.remove(FILE), /has been removed, emptied or masked/],
    [() => disk.link(FILE, '/dev/null'), /has been removed, emptied or masked/],
    [() => disk.link(FILE, disk.path(FILE)), /too many symbolic links/],
    [() => disk.write(FILE, '[Match\nName=eth1'), /line 1 of .* is not a valid section header/],
    [() => disk.write(FILE, '#'.repeat(2 ** 20)), /larger than 1 MiB/],
    [() => disk.write(`${FILE}.d/a.conf/b`, ''), /a.conf is not a regular file/],
  ];
  for (const [spoil, why] of faults) {
    disk.remove(FILE);
    networkd.write(FILE, eth1File('DHCP=yes'), 0o644);
    spoil();
    const eth1 = await read('eth1');
    t.match(eth1.configError, why);
    t.strictSame(
      [eth1.config, eth1.configurable, (await read('eth0')).configurable],
      [null, false, true],
    );
  }
});

t.test('an address from networkd’s pool holds up no change', async (t) => {
  const { board, tryOut } = await withFile(t, 'Address=0.0.0.0/24');
  const update = board.kernel.update.bind(board.kernel);
  board.kernel.update = (name, change) =>
    update(name, name === 'eth1' ? { ...change, addresses: ['192.168.0.1/24'] } : change);
  t.has(await tryOut({ dns: ['10.7.0.53'] }, 'eth1'), { state: 'pending' });
});

t.test('a change is not pending until its routes are in force', async (t) => {
  const lines = 'Address=10.7.0.5/24\n[Route]\nDestination=172.20.0.0/16\nGateway=10.7.0.9';
  const { api, board, put, past } = await withFile(t, lines);
  const routesOf = board.networkd.routesOf.bind(board.networkd);
  let looks = 0;
  board.networkd.routesOf = (name) => {
    const isOnTrial = name === 'eth1' && board.networkd.configOf(name).dns.length > 0;
    return isOnTrial && ++looks ? [] : routesOf(name);
  };
  const { body: change } = await put({ dns: ['10.7.0.53'] }, 'eth1');
  await eventually('the helper to keep looking', () => looks > 4);
  t.has(await api.read(`/v1/network/changes/${change.id}`), { state: 'applying' });
  board.networkd.routesOf = routesOf;
  t.has(await past(change, 'applying'), { state: 'pending' });
});

t.test('a dry run names what goes with the lease', async (t) => {
  const { api } = await simulated(t);
  const losses = async (body) =>
    (await api.put('/v1/network/interfaces/eth1/config?dryRun=true', body)).body.warnings;
  t.match(await losses(staticAt('10.0.3.50/24')), [
    { code: 'gateway_lost', detail: /via 10.0.3.2/ },
    { code: 'dns_lost', detail: /through 10.0.3.3/ },
  ]);
  t.strictSame(await losses({ ...staticAt('10.0.3.50/24', '10.0.3.2'), dns: ['10.0.3.3'] }), []);
});

t.test('a link that something else made a port is refused too', async (t) => {
  const { board, put } = await withFile(t, 'KeepMaster=yes');
  board.kernel.update('eth1', { master: 'team0' });
  t.match(await put({ dns: [] }, 'eth1'), problem(501, 'unsupported', { detail: /port of team0/ }));
});

t.test('a change of DNS alone leaves a radio that was never joined fit to join', async (t) => {
  const target = await simulated(t);
  const { tryOut, confirm, ipv4Of } = networkSteps(target);
  await confirm(await tryOut({ dns: ['10.0.7.53'] }, 'wlan0'));
  target.board.kernel.update('wlan0', { carrier: true });
  target.board.networkd.configureLinks();
  t.strictSame(await ipv4Of('wlan0'), ['10.0.7.15/24']);
  t.equal(target.system.routeMetric('wlan0'), 2048);
});

t.test('under any manager, a link that cannot be read spoils only itself', async (t) => {
  const { board } = await simulated(t);
  const inspect = async (isBroken) => {
    const backend = {
      name: 'connman',
      daemon: { running: true, options: { label: 'ConnMan' } },
      async claims(links) {
        if (isBroken(links.map(({ name }) => name))) throw new Error('a bad file');
        return new Map(links.map(({ name }) => [name, emptyClaim()]));
      },
      canAdopt: () => false,
    };
    const interfaces = new Interfaces(board.platform, [backend], {
      backend: 'auto',
      protected: [],
    });
    return (await interfaces.inspect()).map(describeInterface).slice(0, 2);
  };
  t.has(await inspect((names) => names.includes('eth1')), [
    { name: 'eth0', configurable: true, configError: null },
    {
      name: 'eth1',
      configurable: false,
      configError: 'The settings of eth1 cannot be read: a bad file',
    },
  ]);
  t.has(await inspect(() => true), [
    { configurable: false, configError: 'The settings of ConnMan cannot be read: a bad file' },
  ]);
});

t.test('a manager that cannot be read is a fault in capabilities and doctor', async (t) => {
  const { api, board } = await simulated(t);
  board.networkd.overrides.Describe = ['s', () => 'nonsense'];
  t.has((await api.read('/v1/capabilities')).features.network, {
    usable: false,
    reason: 'daemon_faulty',
  });
  const { findings } = await api.read('/v1/doctor');
  t.match(
    findings.find(({ feature }) => feature === 'network'),
    { status: 'fault', fix: /no interface can be changed/ },
  );
});

t.test('a feature that fails in an unforeseen way leaves the others’ capabilities', async (t) => {
  const failing = (error) => ({ assertUsable: () => Promise.reject(error) });
  const features = {
    broken: failing(new Error('EACCES')),
    absent: failing(new AgentError('service_unavailable', 'Gone.')),
  };
  t.strictSame((await capabilityRoute({ all: [] }, features, true).run({}, {})).body.features, {
    broken: { usable: false, reason: 'internal_error', detail: 'EACCES' },
    absent: { usable: false, reason: 'daemon_absent', detail: 'Gone.' },
  });
});

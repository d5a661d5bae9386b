import { chmodSync, statSync } from 'node:fs';
import { machine } from 'node:os';
import t from 'tap';
import { HelperClient } from '../../src/agent/core/privileged.ts';
import { renameInHosts } from '../../src/agent/features/system/hosts.ts';
import { renameHost } from '../../src/agent/features/system/privileged.ts';
import { Refusal } from '../../src/simulator/stand-in.ts';
import { problem } from '../support/client.js';
import { simulated } from '../support/simulated.js';

const { api, board, system } = await simulated(t);
const patch = (body) => api.patch('/v1/system', body);

await t.test('a rename changes only the board’s own entries in /etc/hosts', async (t) => {
  const added = '127.0.1.1\tgate\n';
  const cases = [
    ['127.0.0.1 localhost BOARD\r\n::1 board', '127.0.0.1 localhost gate\r\n::1 gate'],
    ['127.0.1.1 board.lan board boardroom\n', '127.0.1.1 gate.lan gate boardroom\n'],
    ['127.0.1.1 board.lan board\n', '127.0.1.1 gate.x gate.x\n', { to: 'gate.x' }],
    ['127.0.0.1 board.ads.example\n', `127.0.0.1 board.ads.example\n${added}`],
    ['10.0.0.5 board', `10.0.0.5 board\n${added}`],
    ['# 127.0.1.1 board gate\n', `# 127.0.1.1 board gate\n${added}`],
    ['127.0.0.1 localhost\n', `127.0.0.1 localhost\n${added}`, { from: 'localhost' }],
    ['10.0.0.5 gate\n', '10.0.0.5 gate\n'],
    ['', added],
  ];
  for (const [before, after, names] of cases) {
    t.equal(renameInHosts(before, { from: 'board', to: 'gate', ...names }, false), after);
  }
});

await t.test('no entry is added where nss-myhostname answers', async (t) => {
  system.writeFile('/etc/hosts', '127.0.0.1 localhost');
  system.writeFile('/etc/nsswitch.conf', 'hosts: files myhostname dns');
  t.has(await patch({ hostname: 'one' }), { status: 200 });
  t.equal(system.readFile('/etc/hosts'), '127.0.0.1 localhost');
  system.remove('/etc/nsswitch.conf');
});

await t.test(
  'a linked /etc/hosts stays a link, and a read-only one stops the rename',
  async (t) => {
    system.writeFile('/data/hosts', '127.0.1.1 one');
    chmodSync(board.disk.path('/data/hosts'), 0o664);
    system.link('/etc/hosts', '../data/hosts');
    t.has(await patch({ hostname: 'two' }), { status: 200 });
    t.equal(system.readLink('/etc/hosts'), '../data/hosts');
    t.equal(system.readFile('/data/hosts'), '127.0.1.1 two');
    t.equal(statSync(board.disk.path('/data/hosts')).mode & 0o777, 0o664);

    system.writeFile('/proc/self/mountinfo', '31 30 0:2 / /data ro - ext4 y ro');
    t.teardown(() => system.remove('/proc/self/mountinfo'));
    t.match(
      await patch({ hostname: 'three' }),
      problem(409, 'read_only_filesystem', { detail: /\/etc\/hosts/ }),
    );
    t.has(system.names(), { hostname: 'two' });
  },
);

await t.test('a refused step takes the earlier ones back', async (t) => {
  const refuse = () => Promise.reject(new Refusal('System.Error.ENOSPC', 'No space left'));
  board.hostnamed.overrides.SetPrettyHostname = ['', refuse];
  t.match(await patch({ hostname: 'four', prettyHostname: 'Four' }), problem(409, 'storage_full'));
  t.strictSame(system.names(), { hostname: 'two', pretty: '' });
  t.equal(system.readFile('/etc/hosts'), '127.0.1.1 two');

  const setOnce = (name) => (name === 'two' ? refuse() : board.hostnamed.setHostname(name));
  board.hostnamed.overrides.SetStaticHostname = ['', setOnce];
  t.match(
    await patch({ hostname: 'four', prettyHostname: 'Four' }),
    problem(409, 'storage_full', { detail: /not put back: hostname/ }),
    'or says that it could not',
  );
});

await t.test('the helper writes nothing but a host name', async (t) => {
  const helper = new HelperClient(board.disk.root);
  for (const to of ['', 'a b', 'a\n10.0.0.1 b']) {
    await t.rejects(helper.run(renameHost, { from: 'two', to }), { code: 'invalid_request' });
  }
});

await t.test('a fact that the files lack is not made up', async (t) => {
  system.writeFile('/etc/machine-id', 'uninitialized');
  system.remove('/proc/sys/kernel/arch');
  t.has(await api.read('/v1/system'), { machineId: null, architecture: machine() });
});

import { execFile } from 'node:child_process';
import { readFileSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import t from 'tap';
import { projectRoot, version } from '../../scripts/project.js';
import { configRequest } from '../../src/cli/features/network/config-request.ts';
import { planSearch } from '../../src/cli/features/network/search-plan.ts';
import { duration, parseAddress } from '../../src/cli/values.ts';
import { simulated } from '../support/simulated.js';
import { eventually } from '../support/wait.js';
import { guard, laptop, program, scratch, spawnBoardctl } from './support.js';

const { api, board } = await simulated(t);
const { socketPath } = api.options;
const ctl = laptop(t, { socketPath });
const home = scratch(t);
const env = { HOME: home, BOARDCTL_SOCKET: socketPath };
symlinkSync(program, join(home, 'boardctl'));

async function bash(script) {
  const PATH = [home, dirname(process.execPath), process.env.PATH].join(':');
  const options = { env: { ...env, PATH, NODE_OPTIONS: guard } };
  return promisify(execFile)('bash', ['--norc', '-c', script], options);
}

await t.test('the built program', async (t) => {
  t.has(await spawnBoardctl('--version', env), { code: 0, stdout: `boardctl ${version}\n` });
  t.notMatch(
    readFileSync(program, 'utf8'),
    /ZodError|fastify\.|\\p\{/,
    'no zod, no fastify, no need of ICU',
  );
  t.match(await spawnBoardctl('-H 127.0.0.2 ping', env), { code: 99 }, "the tests' guard works");

  for (let line = 0; line < 3000; line++) board.journal.write({ MESSAGE: 'x'.repeat(100) });
  t.strictSame(await bash('boardctl logs -n all | head -c 2; echo " ${PIPESTATUS[0]}"'), {
    stdout: '20 141\n',
    stderr: '',
  });
  t.match(await bash('boardctl time >/dev/full; echo $?'), {
    stdout: '1\n',
    stderr: /Cannot write the output/,
  });
  t.match(await bash('boardctl support-bundle -o - | tar -tz'), { stdout: /doctor/ });

  const following = spawnBoardctl('logs -f -n 1', env);
  await following.until('\n').then(following.interrupt);
  t.has(await following, { code: 130, stderr: '' });
});

await t.test('completion', async (t) => {
  const offers = async (line) =>
    (await ctl(['__complete', ...line.split(' ')])).stdout.split('\n').slice(0, -1);
  t.strictSame(await offers('wi'), ['wifi']);
  t.strictSame(await offers('--json unit re'), ['restart', 'reload', 'reset-failed']);
  t.strictSame(await offers('unit restart kiosk b'), ['backup.service', 'broken.service']);
  t.strictSame(await offers('time set-zone Europe/Ber'), ['Europe/Berlin']);
  t.strictSame(await offers('token create anna --role '), ['viewer', 'operator', 'admin']);
  t.strictSame(await offers('network set eth0 --ga'), ['--gateway']);
  t.strictSame(await offers('--socket /nonexistent unit stop '), []);

  await api.post('/v1/bluetooth/adapters/hci0/discovery');
  await eventually('the devices', async () => (await offers('bluetooth trust C4')).length === 6);
  const script = join(projectRoot, 'build/boardctl.bash');
  const press = (line, word) =>
    `COMP_LINE='${line}' COMP_POINT=${line.length}; _boardctl boardctl '${word}'; echo "\${COMPREPLY[@]}"`;
  const { stdout } = await bash(
    `. ${script}; ${press('boardctl power ', '')}; ${press('boardctl bluetooth trust C4:7C:8D:6A:10:0', '0')}`,
  );
  t.equal(stdout, 'status cancel\n01 02 03 04 05 06\n');
});

await t.test('terminals', async (t) => {
  const line = 'unit list systemd-timesyncd*';
  const colours = { terminal: true, env: { NO_COLOR: '' } };
  t.match((await ctl(line, colours)).stdout, '\x1b[32mactive\x1b[0m');
  for (const plain of [
    { terminal: true },
    { ...colours, terminal: false },
    { terminal: true, env: { NO_COLOR: '', TERM: 'dumb' } },
  ]) {
    t.notMatch((await ctl(line, plain)).stdout, '\x1b');
  }
  const lastLine = async (...args) => (await ctl(...args)).stdout.trim().split('\n').at(-1);
  const narrow = { terminal: true, columns: 80 };
  t.match(await lastLine(line, narrow), /^.{79}…$/);
  t.match(await lastLine(`${line} --full`, narrow), /Synchronization$/);
  t.match(await lastLine(line, { columns: 80 }), /Synchronization$/);
});

await t.test('mistakes', async (t) => {
  for (const [line, stderr] of [
    ['staus', /Did you mean status/],
    ['time set-zon UTC', /did you mean "set-zone"/],
    ['unit restart', /missing required argument 'unit'/],
    ['network set eth0 --adress 10.0.0.1/8', /Did you mean --address/],
    ['reboot --delay soon', /--delay.*time span/],
    ['wifi join Office --passphrase=secret', /^boardctl: A secret on the command line/],
    ['-H anna:secret@board status', /^boardctl: --host: An address is a host/],
    ['-H board --socket /tmp/x status', /not both/],
    ['\x1b[2J', /\\x1b\[2J/],
  ]) {
    t.match(await ctl(line), { code: 2, stdout: /^$/, stderr }, JSON.stringify(line));
  }
  for (const line of ['', 'help', '--help'])
    t.match(await ctl(line), { code: 0, stdout: /Exit status/ });
  t.match(await ctl('help network set'), { code: 0, stdout: /--reach-at/ });
});

await t.test('values', async (t) => {
  t.strictSame(
    ['90', '90s', '5MIN', '1h 30min', '1.5h', '30d'].map(duration),
    [90, 90, 300, 5400, 5400, 2_592_000],
  );
  for (const text of ['', '-5', '1.5s', '5 parsecs', '1h30', '1,5h'])
    t.throws(() => duration(text));
  t.strictSame(
    ['Gate.local', ' gate:443 ', 'fd00::5', '[fd00::5]:9', 'HTTP://localhost/'].map(
      (text) => parseAddress(text).origin,
    ),
    [
      'https://gate.local:8443',
      'https://gate',
      'https://[fd00::5]:8443',
      'https://[fd00::5]:9',
      'http://localhost:8080',
    ],
  );
  for (const text of ['', 'ssh://gate', 'gate/v1', 'gate:70000', 'fe80::1%eth0'])
    t.throws(() => parseAddress(text));
});

const family = (method, addresses = [], gateway = null) => ({ method, addresses, gateway });

await t.test('what the options of "network set" leave out stays', async (t) => {
  const config = { ipv4: family('static', ['10.0.0.5/24'], '10.0.0.1'), ipv6: family('auto') };
  const request = (options) =>
    JSON.parse(
      JSON.stringify(
        configRequest({ config }, { address: [], gateway: [], dns: [], search: [], ...options }),
      ),
    );
  t.strictSame(request({ gateway: ['10.0.0.2'] }), {
    ipv4: family('static', ['10.0.0.5/24'], '10.0.0.2'),
  });
  t.strictSame(request({ gateway: ['none'] }), { ipv4: family('static', ['10.0.0.5/24']) });
  t.strictSame(request({ address: ['10.0.0.6/24'] }), {
    ipv4: family('static', ['10.0.0.6/24'], '10.0.0.1'),
  });
  t.strictSame(request({ metric: 'default' }), { ipv4: { ...config.ipv4, routeMetric: null } });
  t.strictSame(request({ dhcp: true }), { ipv4: family('dhcp') });
  t.strictSame(request({ address: ['fd00::5/64'], dns: ['none'] }), {
    ipv6: family('static', ['fd00::5/64']),
    dns: [],
  });
});

await t.test('where the board is searched for', async (t) => {
  const interfaces = [
    { name: 'eth0', addresses: ['10.0.0.5/24'] },
    { name: 'usb0', addresses: ['192.168.7.2/24'] },
  ];
  const sought = (host, peerAddress, ipv4, ipv6 = family('auto')) => {
    const config = ipv4 && { ipv4, ipv6 };
    const route = planSearch({
      url: parseAddress(`${host}:9`),
      peerAddress,
      interfaces,
      name: 'eth0',
      config,
      cameInOnIt: false,
      reachAt: [],
    });
    return [...route.candidates.map((url) => url.host), ...(route.search ? ['mDNS'] : [])].join(
      ' ',
    );
  };
  const moved = family('static', ['10.0.0.6/24']);
  t.equal(
    sought('10.0.0.5', '10.0.0.5', moved, family('static', ['fd00::5/64', 'fe80::5/64'])),
    '10.0.0.6:9 [fd00::5]:9',
  );
  t.equal(sought('gate.local', '10.0.0.5', moved), 'gate.local:9 10.0.0.6:9');
  t.equal(sought('10.0.0.5', '10.0.0.5', family('static', ['10.0.0.5/16'])), '10.0.0.5:9');
  t.equal(sought('10.0.0.5', '10.0.0.5', family('dhcp')), '10.0.0.5:9 mDNS');
  t.equal(sought('10.0.0.5', '10.0.0.5', null), '10.0.0.5:9 mDNS', 'a Wi-Fi change');
  t.equal(sought('192.168.7.2', '192.168.7.2', moved), '192.168.7.2:9', 'over another interface');
  t.equal(sought('router', '192.0.2.1', moved), 'router:9', 'behind a forwarded port');
});

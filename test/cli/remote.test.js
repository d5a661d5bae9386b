import { createPrivateKey, X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createServer } from 'node:tls';
import t from 'tap';
import { certificate } from '../support/authority.js';
import { simulated } from '../support/simulated.js';
import { eventually } from '../support/wait.js';
import { laptop, responder, scratch } from './support.js';

const authority = await certificate('CN=Fleet CA');
const [own, anna, stranger] = await Promise.all(
  ['CN=gate.example', 'CN=anna', 'CN=stranger'].map((name) => authority.issue(name)),
);
const folder = scratch(t);
const saved = (name, content) => (writeFileSync(join(folder, name), content), join(folder, name));
const caFile = saved('ca.pem', authority.cert);
const { api, http, https, board, system, simulation } = await simulated(t, {
  https: {
    listen: '127.0.0.1:0',
    certificate_file: saved('board.pem', own.cert + own.key),
    client_ca_file: caFile,
    clients: [{ common_name: 'anna', role: 'operator' }],
  },
});
const { host: address, port } = new URL(https.options.url);
const fingerprint = (await api.read('/v1/access')).https.fingerprintSha256;
const { token } = (await api.post('/v1/tokens', { name: 'laptop', role: 'admin' })).body;
const env = { BOARDCTL_TOKEN: token };
const failed = (code, stderr) => ({ code, stderr });

/** Another machine, which notes every byte that it is sent after the handshake. */
async function otherMachine(t) {
  const machine = { heard: '', visits: 0 };
  const server = createServer(stranger, (socket) =>
    socket.on('error', () => {}).on('data', (data) => (machine.heard += data)),
  );
  await once(server.on('connection', () => machine.visits++).listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => once(server.close(), 'close'));
  return Object.assign(machine, { port: server.address().port });
}

/** The simulated board's own addresses, as a laptop on its network would find them. */
const lan = ({ host }) => (host === 'gate.example' || system.reachableAt(host)) && port;

await t.test(
  'the certificate is pinned on first use, and a changed one gets nothing',
  async (t) => {
    const other = await otherMachine(t);
    const ctl = laptop(t, { env, network: lan });
    const declined = ctl('-H 10.0.2.15 whoami', { terminal: true });
    await declined.answer('Trust it', 'n');
    t.match(await declined, failed(9, fingerprint));
    t.strictSame(await ctl.json('pin list'), { items: [] });

    t.match(await ctl('-H 10.0.2.15 whoami'), {
      code: 0,
      stdout: /Name: laptop/,
      stderr: fingerprint,
    });
    t.has(await ctl('whoami -H https://10.0.2.15:8443/'), { code: 0, stderr: '' });
    const file = join(ctl.config, 'pins/10.0.2.15%3A8443.json');
    t.strictSame(JSON.parse(readFileSync(file)), { version: 1, fingerprint });
    t.strictSame(
      [file, ctl.config].map((path) => statSync(path).mode & 0o777),
      [0o600, 0o700],
    );

    const swapped = { network: () => other.port };
    for (const line of ['status', 'reboot --yes', 'logs -f', 'profile add gate --yes']) {
      t.match(
        await ctl(`-H 10.0.2.15 ${line}`, swapped),
        failed(7, /not the pinned one. Nothing was sent/),
      );
    }
    writeFileSync(file, '{"version": 1, "finger');
    t.match(await ctl('-H 10.0.2.15 status', swapped), failed(1, /is damaged/));
    writeFileSync(file, JSON.stringify({ version: 2, fingerprint }));
    t.match(await ctl('-H 10.0.2.15 status', swapped), failed(1, /newer boardctl/));
    t.has(await ctl('pin forget 10.0.2.15'), { code: 0 });
    const typed = new X509Certificate(own.cert).fingerprint256;
    t.has(await ctl(`-H 10.0.2.15 --fingerprint ${typed} status`, swapped), { code: 7 });
    t.has(await ctl(`-H 10.0.2.15 --fingerprint ${typed} status`), { code: 0, stderr: '' });
    t.has(other, { visits: 5, heard: '' });
  },
);

await t.test("a profile's pin holds for its address too", async (t) => {
  const other = await otherMachine(t);
  const ctl = laptop(t, { env, network: lan });
  t.has(await ctl('profile add gate --host 10.0.2.15'), { code: 0 });
  t.has(await ctl('-H 10.0.2.15 whoami'), { code: 0, stderr: '' });
  t.match(
    await ctl('-H 10.0.2.15 whoami --yes', { network: () => other.port }),
    failed(7, /not the one in its profile/),
  );
  t.has(other, { heard: '' });
});

await t.test('a person is asked before a unit stops', async (t) => {
  const ctl = laptop(t, { env, network: lan });
  const declined = ctl(`-H 10.0.2.15 --fingerprint ${fingerprint} unit stop kiosk`, {
    terminal: true,
  });
  await declined.answer('Stop kiosk?', 'n');
  t.match(await declined, failed(9, /Nothing was done/));
  t.equal(system.unitState('kiosk.service'), 'active');
});

await t.test('tokens', async (t) => {
  const ctl = laptop(t, { env: { BOARDCTL_HOST: address } });
  t.match(await ctl('ping'), { code: 0 });
  t.match(await ctl('status'), failed(6, /--token-file/));
  const forms = [`\uFEFF${token}\r\n`, Buffer.from(`\uFEFF ${token} \r\n\r\n`, 'utf16le')];
  for (const content of forms) {
    t.has(await ctl.json(['whoami', '--token-file', saved('token', content)]), { name: 'laptop' });
  }
  t.has(await ctl.json('whoami --token-file -', { input: token }), { name: 'laptop' });
  t.match(await ctl('whoami --token-file -', { input: `laptop\n${token}` }), failed(2, /2 lines/));
  for (const line of [`--token ${token}`, `--token=${token}`, `--token-file ${token}`]) {
    const result = await ctl(`whoami ${line}`);
    t.strictSame([result.code, result.stderr.includes(token)], [2, false]);
  }
  const asked = ctl('whoami', { terminal: true });
  await asked.answer('Token for', token);
  t.match(await asked, { code: 0, stdout: /Name: laptop/, stderr: /^Token for \S+ \n$/ });

  t.has(await ctl(`-H ${http.options.url} status`, { env }), { code: 0 }, 'plain HTTP on loopback');
  t.match(await ctl('-H http://10.0.2.15 status', { env }), failed(2, /--allow-insecure-http/));
  const network = () => new URL(http.options.url).port;
  t.has(await ctl('-H http://10.0.2.15 --allow-insecure-http status', { env, network }), {
    code: 0,
  });
  t.match(
    await ctl(`-H ${new URL(http.options.url).host} status`),
    failed(5, /does not speak HTTPS/),
  );
});

await t.test('an authority, and a client certificate', async (t) => {
  const ctl = laptop(t, { network: lan });
  const secret = { cipher: 'aes-128-cbc', passphrase: 'sesame' };
  const key = createPrivateKey(anna.key).export({ type: 'pkcs8', format: 'pem', ...secret });
  const files = `--ca ${caFile} --cert ${saved('anna.pem', anna.cert)} --key ${saved('anna.key', key)}`;
  const unlocked = { env: { BOARDCTL_KEY_PASSPHRASE: 'sesame' } };
  t.match(await ctl(`-H gate.example ${files} whoami`), failed(2, /BOARDCTL_KEY_PASSPHRASE/));
  t.match(await ctl(`-H 10.0.2.15 ${files} whoami`, unlocked), failed(7, /not trusted/));
  await ctl(`profile add gate -H gate.example ${files}`, unlocked);
  t.has(await ctl.json('-P gate whoami', unlocked), { name: 'anna', via: 'certificate' });
  t.match(await ctl('-P gate token list', unlocked), failed(6, /admin role/));
  t.match(
    await ctl('-P gate whoami', { env: { BOARDCTL_KEY_PASSPHRASE: 'wrong' } }),
    failed(2, /cannot be used/),
  );
});

await t.test('profiles', async (t) => {
  const ctl = laptop(t);
  t.has(await ctl(`profile add gate -H ${address}`, { env: { BOARDCTL_TOKEN: 'wrong' } }), {
    code: 6,
  });
  t.strictSame(await ctl.json('profile'), { items: [] });
  t.match(await ctl(`profile add gate -H ${address} --default`, { env }), {
    code: 0,
    stdout: /admin/,
  });
  t.equal(statSync(join(ctl.config, 'profiles/gate.json')).mode & 0o777, 0o600);
  t.has(await ctl.json('whoami', { env: { BOARDCTL_TOKEN: "another board's" } }), {
    name: 'laptop',
  });
  t.strictSame((await ctl.json('profile list')).items, [
    { name: 'gate', isDefault: true, hasToken: true, url: https.options.url, fingerprint },
  ]);
  t.has(
    await ctl(`-H ${address} whoami`),
    { code: 6 },
    "--host alone does not get a profile's token",
  );
  const other = await otherMachine(t);
  t.has(await ctl(`-P gate -H 127.0.0.1:${other.port} whoami`), { code: 7 });
  t.match(await ctl(`-P gate -H ${http.options.url} whoami`), failed(2, /needs HTTPS/));
  t.match(await ctl('-P gat status'), failed(4, /did you mean "gate"/));
  await ctl('profile remove gate -y');
  t.match(await ctl('status'), failed(5, /no\.sock.*\n.*--host or --profile/));
});

await t.test('discover', async (t) => {
  const mdns = await responder(t, () => [
    {
      name: 'gate',
      address: '10.0.2.15',
      port: 8443,
      txt: ['version=0.1.0', `fingerprint=${fingerprint}`],
    },
    {
      name: '倉庫\x1b[2J',
      address: '10.0.2.16',
      port: 8080,
      txt: ['scheme=http', 'version=\x9b0'],
    },
  ]);
  const ctl = laptop(t, { mdns, env });
  await ctl(`profile add north -H ${address}`);
  t.strictSame((await ctl('discover')).stdout.split('\n'), [
    'NAME         ADDRESS                VERSION  PROFILE  FINGERPRINT',
    `gate         10.0.2.15:8443         0.1.0    north    ${fingerprint}`,
    '倉庫\\x1b[2J  http://10.0.2.16:8080  \\x9b0    -        -',
    '',
  ]);
});

await t.test('moving the board', async (t) => {
  const ctl = laptop(t, { network: lan });
  await ctl('profile add gate -H 10.0.2.15 --default', { env });
  const lastChange = async () => (await api.read('/v1/network/changes')).items[0];
  const urlOfProfile = async () => (await ctl.json('profile list')).items[0].url;
  const move = (to) => `network set eth0 -y --address ${to}/24 --gateway 10.0.2.2`;

  await t.test('to the one of several addresses that can be reached', async (t) => {
    const other = await otherMachine(t);
    // The board's own address answers only once the stranger has had its turn.
    const network = (target) =>
      target.host === '10.0.2.49' ? other.port : other.visits > 1 && lan(target);
    const result = await ctl(`${move('10.0.2.50')} -a 10.0.2.49/24`, {
      network: (target) => (target.host === '10.0.2.15' ? lan(target) : network(target)),
    });
    t.match(result, {
      code: 0,
      stdout: /^Confirmed .* at 10.0.2.50:8443/,
      stderr: /10.0.2.49:8443 is not this board/,
    });
    t.has(await lastChange(), { state: 'confirmed' });
    t.equal(other.heard, '');
    t.equal(await urlOfProfile(), 'https://10.0.2.50:8443');
  });

  await t.test('not where it cannot be reached: the countdown runs out', async (t) => {
    const network = (target) => target.host !== '10.0.2.60' && lan(target);
    const result = await ctl(`${move('10.0.2.60')} --confirm-within 2`, {
      network,
      terminal: true,
    });
    t.match(
      result,
      failed(
        8,
        /\ds left to confirm; looking for the board at 10.0.2.60[^]*not confirmed within 2 s/,
      ),
    );
    t.equal(await urlOfProfile(), 'https://10.0.2.50:8443');
  });

  await t.test(
    'not to a board with the same certificate and token but another identity',
    async (t) => {
      const machineId = board.disk.read('/etc/machine-id');
      t.teardown(() => board.disk.write('/etc/machine-id', machineId));
      const network = (target) => {
        if (target.host === '10.0.2.60') board.disk.write('/etc/machine-id', 'f'.repeat(32));
        return lan(target);
      };
      const run = ctl(move('10.0.2.60'), { network });
      await run.until('is not this board');
      t.has(await lastChange(), { state: 'pending' });
      run.interrupt();
      t.match(await run, failed(130, /The change is rolled-back/), 'Ctrl-C undoes it at once');
      t.has(await lastChange(), { reasonCode: 'requested' });
    },
  );

  await t.test('to DHCP, where mDNS tells the address', async (t) => {
    const mdns = await responder(t, () => [
      { name: 'gate', address: '10.0.2.15', port: 8443, txt: [`fingerprint=${fingerprint}`] },
      {
        name: 'neighbour',
        address: '10.0.2.16',
        port: 8443,
        txt: [`fingerprint=${'0'.repeat(64)}`],
      },
    ]);
    const dialled = new Set();
    const network = (target) => (dialled.add(target.host), lan(target));
    t.has(await ctl('network set eth0 --dhcp -y', { mdns, network }), { code: 0 });
    t.strictSame([...dialled], ['10.0.2.50', '10.0.2.15']);
    t.equal(await urlOfProfile(), 'https://10.0.2.15:8443');
  });

  await t.test(
    "behind a forwarded port, where the board's addresses are never dialled",
    async (t) => {
      const forwarded = laptop(t, { env });
      t.has(await forwarded.json(`-H ${address} network set eth1 -y -a 10.42.0.252/24`), {
        state: 'confirmed',
      });
      const network = ({ host }) => host === 'router.example' && port;
      const result = await forwarded(
        `-H ${address} network reset eth1 -y --reach-at router.example:9443`,
        { network },
      );
      t.match(result, { code: 0, stdout: /at router.example:9443/ });
      t.has((await forwarded.json('pin list')).items[1], {
        host: 'router.example:9443',
        fingerprint,
      });
      t.match(
        await forwarded(`-H ${address} network set eth1 --dhcp -y --reach-at http://x`),
        failed(2, /https/),
      );
    },
  );

  await t.test('not unasked from the board itself, though it is over HTTPS', async (t) => {
    const { bootId } = await api.read('/v1/system');
    t.has(await ctl('network set eth1 --dns 10.0.3.3 -y', { bootId: async () => bootId }), {
      code: 10,
    });
    await ctl('network rollback');
  });
});

await t.test('reboot --wait', async (t) => {
  const ctl = laptop(t, { env });
  let isDue = false;
  board.shutdown.add(() => (isDue = true));
  const run = ctl(`-H ${address} reboot --yes --wait`);
  await eventually('the reboot', () => isDue);
  await simulation.shutDown();
  await run.until('Waiting for the board');
  await simulation.boot();
  t.match(await run, { code: 0, stderr: /The board is back/ });
});

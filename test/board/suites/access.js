import { execFileSync } from 'node:child_process';
import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import t from 'tap';
import { accessScenarios } from '../../scenarios/access.js';
import { certificate, withCertificate } from '../../support/authority.js';
import { problem } from '../../support/client.js';
import { eventually } from '../../support/wait.js';
import { currentBoard } from '../system.js';

const { api, board, system } = await currentBoard();
const stranger = api.with({
  url: board.url('https'),
  token: undefined,
  tls: { rejectUnauthorized: false },
});

const SETTINGS = '/etc/board-agent/config.d/50-access.toml';
const CA = '/etc/board-agent/access-ca.pem';
const DISK = '/mnt/small';
const STATE = ['board-agent', 'board-agent-helper'].map((name) => [name, `/var/lib/${name}`]);
const STOP = 'systemctl stop board-agent board-agent-helper.service';
const authority = await certificate('CN=Fleet CA');

// The whole suite runs with a client CA, and with its state on a file system small enough to fill.
await board.write(CA, authority.cert);
await board.write(
  SETTINGS,
  `[https]\nlisten = "[::]:8443"\nclient_ca_file = "${CA}"\nclients = [{ common_name = "*", role = "admin" }]`,
);
const moves = STATE.map(
  ([name, path]) => `mkdir -p ${path}; cp -a ${path} ${DISK}; mount --bind ${DISK}/${name} ${path}`,
);
// The board has no mke2fs.
const image = board.path('small.img');
const env = { PATH: `${process.env.PATH}:/usr/sbin:/sbin` };
execFileSync('mke2fs', ['-qF', '-t', 'ext4', '-b', '4096', image, '16M'], { env });
await board.run(`gunzip >${DISK}.img`, gzipSync(readFileSync(image)));
await board.run(`${STOP}; mkdir -p ${DISK}
  mount -o loop ${DISK}.img ${DISK}; ${moves.join('; ')}; systemctl start board-agent`);
const { fingerprintSha256 } = (await api.read('/v1/access')).https;

await api.patch('/v1/time', { ntp: false });
await accessScenarios(t, { api, stranger, system });

await t.test('HTTPS and client certificates serve under any clock', async (t) => {
  t.teardown(() => api.patch('/v1/time', { ntp: true }));
  const pem = await board.run(
    'openssl s_client -connect 127.0.0.1:8443 2>/dev/null | openssl x509',
  );
  t.equal(
    new X509Certificate(pem).fingerprint256.replaceAll(':', '').toLowerCase(),
    fingerprintSha256,
  );
  const curl = 'curl -sS --cacert /run/board.pem https://localhost:8443/healthz';
  await board.write('/run/board.pem', pem);
  const technician = withCertificate(stranger, await authority.issue('CN=ana'));

  // Out of date by the board's clock, a certificate is good for the clock alone.
  for (const [year, reply] of Object.entries({
    1970: { via: 'logind' },
    2037: { detail: /set it with PATCH/ },
  })) {
    t.match(
      await board.run(`date -s ${year}-12-01 >/dev/null; ${curl}`),
      '"ok"',
      `curl in ${year}`,
    );
    t.match((await technician.get('/v1/power')).body, reply);
    t.has(await technician.patch('/v1/time', { time: new Date().toISOString() }), { status: 200 });
    t.has(await technician.get('/v1/power'), { status: 200 });
  }
});

await t.test('is announced through Avahi', async (t) => {
  const { hostname } = await system.names();
  t.equal(await system.unitState('avahi-daemon'), 'inactive', 'which the agent has not started');
  t.teardown(async () => {
    await board.run('systemctl stop avahi-daemon.socket avahi-daemon');
    await system.setHostname(hostname);
  });
  const found = (start) =>
    eventually(`a service ${start}`, async () => {
      const { output } = await board.attempt('avahi-browse -prt _board-agent._tcp');
      return output.split('\n').find((line) => line.startsWith(`=;eth0;IPv4;${start}`));
    });
  await board.run('systemctl start avahi-daemon');
  const line = await found(`${hostname};`);
  for (const part of [';10.0.2.15;8443;', '"scheme=https"', `"fingerprint=${fingerprintSha256}"`])
    t.match(line, part);
  t.notMatch(line, await system.readFile('/etc/machine-id'));

  await board.run(`systemctl restart avahi-daemon
    systemd-run -q -u namesake -p BindsTo=avahi-daemon.service --collect avahi-publish -s taken _board-agent._tcp 1`);
  await found('taken;');
  await api.patch('/v1/system', { hostname: 'taken' });
  t.match(await found(`taken\\032\\040${/"id=(.{6})/.exec(line)[1]}`), ';8443;');
});

await t.test('a full disk stops no repair', async (t) => {
  const path = '/v1/network/interfaces/eth1/config';
  const begin = async (request) => (await request).body.id;
  const end = (id, verb) => api.post(`/v1/network/changes/${id}/${verb}`);
  // The helper sets room aside after a trial, or two minutes after a new board's first start.
  await end(await begin(api.put(path, { dns: ['10.0.3.7'] })), 'rollback');
  const names = ['one', 'two', 'three'];
  for (const name of names) await api.post('/v1/tokens', { name, role: 'admin' });
  const fill = `for n in 1 2; do cat /dev/zero >>${DISK}/filler || sync; done; ! echo x >${DISK}/probe`;
  await board.run(fill);
  t.equal(await board.run(`stat -c %s ${DISK}/probe || echo 0`), '0', 'not even root has room');

  for (const name of names) t.has(await api.delete(`/v1/tokens/${name}`), { status: 204 });
  t.has(await api.post('/v1/units/kiosk/restart'), { status: 200 });
  const id = await begin(api.put(path, { dns: ['10.0.3.8'] }));
  t.has(await end(id, 'confirm'), { status: 200, body: { state: 'confirmed' } });
  t.strictSame((await system.dns('eth1')).slice(0, 1), ['10.0.3.8']);
  await board.run(fill);
  t.has(await end(await begin(api.delete(path)), 'confirm'), { status: 200 });

  const stored = await board.run(`cd ${DISK}/board-agent; cat tokens.json`);
  t.notMatch(stored, /"(one|two|three)"/);
  t.match(await system.readFile(`${DISK}/board-agent/audit-changes.jsonl`), `${id}/confirm`);
  t.match(await api.delete('/v1/tokens/one'), problem(404, 'not_found'));
});

import { createPrivateKey, X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { Agent } from 'node:https';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import t from 'tap';
import { checkHttpsFiles, readIdentity } from '../../src/agent/api/tls/files.ts';
import { certificate, withCertificate } from '../support/authority.js';
import { problem } from '../support/client.js';
import { settingsFrom, simulated } from '../support/simulated.js';
import { eventually } from '../support/wait.js';

const listen = '127.0.0.1:0';
const authority = await certificate('CN=Fleet CA');
const board = await authority.issue('CN=localhost');
const fingerprintOf = (one) => one.fingerprint256.replaceAll(':', '').toLowerCase();

async function served(client) {
  const response = await client.open('GET', '/healthz');
  const shown = response.socket.getPeerX509Certificate();
  response.resume();
  return shown;
}

t.test("the board's own certificate", async (t) => {
  const { api, http, https, board, system } = await simulated(t, { https: { listen } });
  const file = join(board.platform.stateFolder, 'certificate.json');
  const first = await served(https);
  t.strictSame(
    [first.validFrom, first.validTo],
    ['Jan  1 00:00:00 1970 GMT', 'Dec 31 23:59:59 9999 GMT'],
  );
  t.match(first.subjectAltName, 'DNS:board, DNS:board.local, DNS:localhost');
  t.equal(statSync(file).mode & 0o777, 0o600);

  const { token } = (await api.post('/v1/tokens', { name: 'laptop', role: 'viewer' })).body;
  const pinned = https.with({ token, tls: { ca: first.toString() } });
  const expected = {
    name: 'laptop',
    role: 'viewer',
    via: 'token',
    expiresAt: null,
    https: {
      port: Number(new URL(https.options.url).port),
      fingerprintSha256: fingerprintOf(first),
    },
  };
  t.strictSame(await pinned.read('/v1/access'), expected, 'a client can verify it');
  t.match(await https.get('/v1/access'), problem(401, 'unauthenticated'));
  await t.rejects(http.with({ url: https.options.url.replace('https', 'http') }).get('/healthz'));

  await system.setHostname('renamed');
  await system.restartAgent();
  t.strictSame(await pinned.read('/v1/access'), expected, 'it outlasts a restart and a new name');

  const { key } = await certificate('CN=another');
  writeFileSync(file, JSON.stringify({ ...JSON.parse(readFileSync(file)), key }));
  await system.restartAgent();
  t.not(fingerprintOf(await served(https)), fingerprintOf(first), 'a damaged one is replaced');
});

t.test("the integrator's certificate", async (t) => {
  const folder = t.testdir({ 'cert.pem': board.cert + authority.cert, 'key.pem': board.key });
  const files = { certificate_file: join(folder, 'cert.pem'), key_file: join(folder, 'key.pem') };
  const { api, https, system, logs } = await simulated(t, { https: { listen, ...files } });
  const own = fingerprintOf(new X509Certificate(board.cert));
  const verifying = https.with({ tls: { ca: authority.cert, servername: 'localhost' } });
  t.equal(fingerprintOf(await served(verifying)), own);
  t.equal((await api.read('/v1/access')).https.fingerprintSha256, own);

  writeFileSync(files.key_file, 'lost');
  await system.restartAgent();
  const fallback = (await api.read('/v1/access')).https.fingerprintSha256;
  t.not(fallback, own);
  t.equal(fingerprintOf(await served(https)), fallback, 'a broken one leaves the board in reach');
  t.match(logs.join(''), /https.key_file: .*holds no private key.*the board's own certificate/);
});

t.test('certificate files', async (t) => {
  const folder = t.testdir();
  const settings = (contents) => {
    const paths = Object.entries(contents).map(([key, content]) => {
      if (content !== null) writeFileSync(join(folder, key), content);
      return [key, join(folder, content === null ? 'missing' : key)];
    });
    const clients = 'client_ca_file' in contents ? [{ common_name: '*', role: 'viewer' }] : [];
    return settingsFrom({ https: { ...Object.fromEntries(paths), clients } }).https;
  };
  const key = createPrivateKey(board.key);
  const both = board.cert + board.key;
  const saved = {
    'with a byte-order mark': { certificate_file: `\uFEFF${both}` },
    'with CRLF': { certificate_file: both.replaceAll('\n', '\r\n') },
    'in UTF-16': { certificate_file: Buffer.from(`\uFEFF${both}`, 'utf16le') },
    indented: { certificate_file: both.replace(/^/gm, '    ') },
    'joined without a line break': { certificate_file: board.cert.trim() + board.key },
    'with a Latin-1 note': { certificate_file: Buffer.from(`Name: Müller\n${both}`, 'latin1') },
    'with the issuer first': { certificate_file: authority.cert + both },
    'in DER': {
      certificate_file: new X509Certificate(board.cert).raw,
      key_file: key.export({ type: 'pkcs8', format: 'der' }),
    },
  };
  for (const [how, contents] of Object.entries(saved)) {
    const identity = await readIdentity(settings(contents));
    t.equal(new X509Certificate(identity.certificate).subject, 'CN=localhost', how);
  }

  const locked = key.export({
    type: 'pkcs8',
    format: 'pem',
    cipher: 'aes-128-cbc',
    passphrase: 'x',
  });
  const faults = [
    [{ certificate_file: null }, /^https.certificate_file: .*missing: there is no such file$/],
    [{ certificate_file: '' }, /holds no whole "BEGIN CERTIFICATE" block/],
    [{ certificate_file: board.cert }, /holds no private key; name one in https.key_file/],
    [{ certificate_file: board.cert.replace(/\n.{8}/, '\n') }, /certificate 1 in it is damaged/],
    [{ certificate_file: Buffer.from([0x30, 0x82, 1, 2]) }, /perhaps PKCS #12/],
    [{ certificate_file: board.cert, key_file: locked }, /^https.key_file: .*has a passphrase/],
    [{ certificate_file: board.cert, key_file: authority.key }, /is not the key of/],
    [
      { client_ca_file: authority.cert + board.cert },
      /^https.client_ca_file: .*2 in it is not a CA/,
    ],
  ];
  for (const [contents, message] of faults) {
    t.match(await checkHttpsFiles(settings(contents)), { length: 1, 0: message });
  }
  t.strictSame(await checkHttpsFiles(settings({ client_ca_file: authority.cert })), []);
});

t.test('client certificates', async (t) => {
  const client_ca_file = join(t.testdir({ 'ca.pem': authority.cert }), 'ca.pem');
  const { api, https, simulation, system } = await simulated(t, {
    http: { cors_origins: ['https://ui.example'] },
    https: {
      listen,
      client_ca_file,
      clients: [
        { common_name: 'Robot-*', name: 'robots', role: 'viewer' },
        { organizational_unit: 'field', role: 'operator' },
      ],
      denied_names: ['MALLORY'],
      denied_serials: ['serial=00:0A:BC'],
    },
  });
  const holder = async (subject, options, issuer = authority) =>
    withCertificate(https, await issuer.issue(subject, options));
  const refused = (detail) => ({ body: { code: /unauthenticated|too_many_requests/, detail } });
  const alice = await holder('CN=Alice Müller, OU=Staff, OU=Field', { purpose: 'clientAuth' });

  await t.test('get the name and role of the first rule that matches', async (t) => {
    const access = await alice.read('/v1/access');
    t.match(access, {
      name: 'Alice Müller',
      role: 'operator',
      via: 'certificate',
      expiresAt: /Z$/,
    });
    t.match(await alice.get('/v1/tokens'), problem(403, 'forbidden'));
    const robot = await holder('CN=robot-7, OU=field');
    t.has(await robot.read('/v1/access'), { name: 'robots', role: 'viewer' });
    t.match(await https.get('/v1/access'), problem(401, 'unauthenticated'));
  });

  await t.test('hold when a TLS session is resumed', async (t) => {
    const resuming = alice.with({ agent: new Agent() });
    await resuming.read('/v1/access');
    const response = await resuming.open('GET', '/v1/access');
    t.strictSame([response.socket.isSessionReused(), response.resume().statusCode], [true, 200]);
  });

  await t.test('are refused with the cause', async (t) => {
    const sameName = await certificate('CN=Fleet CA');
    const intermediate = await authority.issue('CN=Deputy', { ca: true });
    const cases = [
      [await holder('CN=eve, OU=field', {}, sameName), /not issued directly/],
      [await holder('CN=eve, OU=field', { days: [5, 9] }, sameName), /not issued directly/],
      [await holder('CN=eve, OU=field', {}, intermediate), /not issued directly/],
      [withCertificate(https, await certificate('CN=eve, OU=field')), /not issued directly/],
      [await holder('CN=Mallory, OU=field'), /deny list/],
      [await holder('CN=bob, OU=field', { serial: '0abc' }), /deny list/],
      [await holder('CN=bob, OU=sales'), /has no role/],
      [await holder('CN=a, CN=mallory, OU=field'), /exactly one common name/],
      [await holder('CN=web, OU=field', { purpose: 'serverAuth' }), /not for client/],
    ];
    for (const [client, cause] of cases) t.match(await client.get('/v1/time'), refused(cause));
    t.has(await api.audit('who=bob&text=deny'), [
      { who: 'bob', via: 'certificate', role: null, from: '127.0.0.1', outcome: 'refused' },
    ]);
    const { token } = (await api.post('/v1/tokens', { name: 'spare', role: 'viewer' })).body;
    t.has(await cases[0][0].with({ token }).read('/v1/access'), { name: 'spare' });
  });

  await t.test('are of no use to a foreign page', async (t) => {
    for (const headers of [{ origin: 'https://evil.example' }, { 'sec-fetch-site': 'cross-site' }])
      t.match(await alice.post('/v1/power/reboot', undefined, headers), refused(/does not apply/));
    for (const origin of ['https://ui.example', https.options.url])
      t.has(await alice.get('/v1/power', { origin }), { body: { shuttingDown: false } });
  });

  await t.test('end their streams when they expire', async (t) => {
    const brief = await holder('CN=brief, OU=field', { days: [-1, 3 / 86_400] });
    const events = await brief.events(t);
    t.ok(await eventually('the stream to end', () => events.ended));
  });

  const early = await holder('CN=early, OU=field', { days: [100, 200] });
  const late = await holder('CN=late, OU=field', { days: [-9, -0.5] });

  await t.test('are held to their dates by a synchronized clock', async (t) => {
    t.match(await early.get('/v1/time'), refused(/not valid before/));
    t.match(await late.get('/v1/time'), refused(/expired at/));
  });

  await t.test('also by one that chrony keeps, unknown to timedated', async (t) => {
    t.teardown(await system.installNtpClient('chronyd.service'));
    t.match(await early.get('/v1/time'), refused(/not valid before/));
  });

  await t.test('can put a clock right that may be wrong', async (t) => {
    await api.patch('/v1/time', { ntp: false });
    t.has(await early.get('/v1/system'), { status: 200 });
    t.match(await late.post('/v1/power/reboot'), refused(/clock says .*PATCH \/v1\/time/));
    t.has(await late.patch('/v1/time', { adjustSeconds: -5 }), { status: 200 });
  });

  await t.test('stay expired once the board has seen a later one', async (t) => {
    await (await holder('CN=new, OU=field', { days: [-0.1, 9] })).read('/v1/access');
    await system.restartAgent();
    t.match(await late.get('/v1/time'), refused(/expired at [^ ]+$/));
  });

  await t.test('get no leeway without allow_clock_repair', async (t) => {
    simulation.settings.https.allow_clock_repair = false;
    await system.restartAgent();
    t.match(await early.get('/v1/time'), refused(/not valid before/));
  });
});

t.test('a port that is in use is waited for, and one source cannot fill it', async (t) => {
  const otherServer = createServer().listen(0, '127.0.0.1');
  await once(otherServer, 'listening');
  const { port } = otherServer.address();
  const { api, https } = await simulated(t, { https: { listen: `127.0.0.1:${port}` } });
  t.equal((await api.read('/v1/access')).https, null);
  otherServer.close();
  await eventually('HTTPS', async () => (await api.read('/v1/access')).https?.port === port);

  const open = () =>
    connect(port, '127.0.0.1')
      .on('error', () => {})
      .resume();
  const idle = Array.from({ length: 130 }, open);
  t.teardown(() => idle.forEach((socket) => socket.destroy()));
  await eventually('the surplus to go', () => idle.filter(({ closed }) => closed).length === 2);
  const neighbour = https.with({ tls: { ...https.options.tls, localAddress: '127.0.0.2' } });
  t.ok(await neighbour.answers());
});

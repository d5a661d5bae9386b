import { execFileSync } from 'node:child_process';
import { readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import jsqr from 'jsqr';
import t from 'tap';
import { Refusal, StandIn } from '../../src/simulator/stand-in.ts';
import { simulated } from '../support/simulated.js';
import { eventually } from '../support/wait.js';
import { laptop } from './support.js';

const { api, http, board, system, shutdowns } = await simulated(t);
const ctl = laptop(t, { socketPath: api.options.socketPath });
const said = (stdout, code = 0) => ({ code, stdout });
const failed = (code, stderr) => ({ code, stderr });

await t.test('the board as a whole', async (t) => {
  t.match(
    await ctl('status'),
    said(/^ +Host name: board\n[^]* Network: eth0 +10\.0\.2\.15\/24\n[^]*Failed units: none/),
  );
  t.match(await ctl('ping'), said(/answers/));
  t.match(await ctl('fleet link'), said('State: off\n'));
  t.match(await ctl('whoami'), said(/Role: admin\n +Via: socket/));
  t.match(await ctl('capabilities'), said(/^power +usable$/m));
  t.has(await ctl.json('openapi'), { openapi: '3.1.0' });
  await ctl('system set-hostname gate-7');
  await ctl(['system', 'set-pretty-hostname', 'Tor Süd']);
  t.strictSame(system.names(), { hostname: 'gate-7', pretty: 'Tor Süd' });
  t.match(await ctl('system'), said(/Pretty name: Tor Süd\n[^]*Boot ID: /));

  board.timedated.overrides['Get LocalRTC'] = [
    '',
    () => Promise.reject(new Refusal('org.example.Broken', 'No')),
  ];
  t.match(
    await ctl('status'),
    { code: 12, stdout: /Host name: gate-7\n[^]*Unavailable: time: /, stderr: /be read: time\./ },
    'less one daemon',
  );
  t.match(await ctl('metrics'), { code: 12, stdout: /^# TYPE /m, stderr: /be read: time\./ });
  delete board.timedated.overrides['Get LocalRTC'];
  board.bluetoothd.stop();
  t.teardown(() => board.bluetoothd.start());
  t.match(await ctl('metrics'), { code: 0, stdout: /source="bluetooth"\} 0/ }, 'without BlueZ');
});

await t.test('units', async (t) => {
  t.match(await ctl('unit stop kiosk'), said('kiosk.service: inactive (dead)\n'));
  t.has(await ctl('unit is-active kiosk'), said('inactive\n', 3));
  await ctl('unit start kiosk backup');
  t.equal(system.unitState('kiosk.service'), 'active');
  t.has(await ctl.json('unit reload kiosk'), { activeState: 'active' });
  t.match(await ctl('unit restart kiosk'), said('kiosk.service: active (running)\n'));
  t.match(
    await ctl('unit status kiosk'),
    said(/^● kiosk.service - Kiosk browser\n[^]*systemd\[1\]: Started kiosk/),
  );
  await ctl('unit disable kiosk');
  t.equal(system.unitFileState('kiosk.service'), 'disabled');
  t.match(await ctl('unit enable kiosk'), said('kiosk.service: enabled\n'));

  const broken = await ctl('unit start broken --json');
  t.match(broken.stderr, 'See: boardctl logs -u broken.service');
  t.has([broken.code, JSON.parse(broken.stdout)], [1, { code: 'job_failed', status: 409 }]);
  t.match(await ctl('unit --failed --no-legend'), said(/^broken.service +failed .*\n$/));
  await ctl('unit reset-failed broken');
  t.has(await ctl('unit list --failed'), { code: 0, stdout: '', stderr: 'No units match.\n' });
  t.has(await ctl('unit start slow'), { code: 0, stderr: 'Waiting for slow to start...\n' });
  t.match(await ctl('unit restart slow --wait 0'), failed(10, /goes on/));
  t.match(await ctl('unit status nothing'), failed(4, /nothing.service/));
  t.match(await ctl('unit stop ssh'), failed(6, /units.manage/));
  t.match(await ctl('unit status ..'), failed(2, /name: must be a name/));
});

await t.test('time', async (t) => {
  t.match(await ctl('time set-zone Europe/Berlin'), said(/Time zone: Europe\/Berlin/));
  t.match(await ctl('time set-zone Europe/Berlim'), failed(2, /did you mean "Europe\/Berlin"/));
  t.match(await ctl('time list-zones'), said(/^Europe\/Berlin$/m));
  t.match(await ctl('time set 2040-01-31 12:00:00Z'), failed(1, /--no-ntp/));
  t.match(
    await ctl('time set 2040-01-31 12:00:00Z --no-ntp'),
    said(/Local time: 2040-01-31 13:0[^]*ahead of this computer/),
  );
  t.match(await ctl.json('time adjust -3600'), { time: /^2040-01-31T11:0/ });
  t.match(await ctl.json('time adjust +2h'), { time: /^2040-01-31T13:0/ });
  t.has(await ctl('time set-from-rtc'), { code: 0 });
  await ctl('time set now');
  t.ok(Math.abs(system.time().now - Date.now()) < 30_000);
  await ctl('time set-local-rtc YES');
  await ctl('time set-ntp on');
  await ctl('time set-ntp-servers a.example,b.example 10.0.2.2');
  t.has(system.time(), { ntp: true, localRtc: true });
  t.strictSame(await system.ntpServers(), ['a.example', 'b.example', '10.0.2.2']);
  t.strictSame((await ctl.json('time set-ntp-servers')).ntpServers, []);
});

await t.test('the network, on the board itself', async (t) => {
  const set = 'network set eth0 --address 10.0.2.50/24 --gateway 10.0.2.2';
  t.match(await ctl('network'), said(/^eth0 +ethernet +up +networkd +dhcp +10\.0\.2\.15\/24/m));
  t.match(await ctl(`${set} --dry-run`), said(/ipv4.method +dhcp -> static/));
  t.match(await ctl(set), failed(9, /Add --yes/));
  t.match(await ctl('network set eth0 -y'), failed(2, /Say what to change/));
  t.match(await ctl('network set eth0 -a 10.0.2.50/24 -g 10.9.9.9 -y'), failed(2, /ipv4.gateway/));
  t.strictSame(await ctl.json('network changes'), { items: [] }, 'none of these began one');

  t.match(await ctl(`${set} -y`), failed(10, /--keep/), '--yes is no proof that it can be reached');
  t.match(await ctl('status'), said(/Open change: \w+ on eth0/));
  t.match(await ctl('network rollback'), said(/State: rolled-back/));
  t.match(await ctl('network confirm'), failed(4, /No change is open/));

  for (const [typed, code] of [
    ['', 8],
    ['y', 0],
  ]) {
    const run = ctl(set, { terminal: true });
    await run.answer('Change eth0?', 'y');
    await run.answer('Keep it? It is undone in', typed);
    t.has(await run, { code });
    t.equal(system.reachableAt('10.0.2.50'), code === 0);
  }
  const unanswered = await ctl('network set eth0 --dhcp -y --confirm-within 1', { terminal: true });
  t.match(unanswered, failed(8, /not confirmed within 1 s/));

  await ctl('network set eth0 -a 10.0.2.51/24 -a fd00::5/64 --dns 10.0.2.3,10.0.2.4 -y --keep');
  t.match(
    await ctl('network status eth0'),
    said(/IPv4 setting: static 10.0.2.51\/24 via 10.0.2.2.*\n.*static fd00::5\/64/),
  );
  t.strictSame(system.dns('eth0'), ['10.0.2.3', '10.0.2.4']);

  const { id } = await ctl.json('network reset eth0 -y --no-confirm');
  t.match(await ctl(`network confirm ${id}`), said(/State: confirmed/));
  t.has(await ctl.json(`network changes ${id}`), { kind: 'reset', state: 'confirmed' });
  t.match(await ctl('network changes'), said(new RegExp(`^${id} .* reset +confirmed$`, 'm')));
});

await t.test('Wi-Fi', async (t) => {
  const joined = () => Buffer.from(system.joinedSsidHex() ?? '', 'hex').toString();
  t.match(
    await ctl('wifi scan'),
    said(/wpa2 +Office\n[^]*" Bob's "net" #1"\n[^]*\(hex 436166e9ff\)/),
  );
  t.match(await ctl('wifi join Office -y'), failed(2, /--passphrase-file/));
  const wrong = { env: { BOARDCTL_WIFI_PASSPHRASE: 'wrong horse' } };
  t.match(await ctl('wifi join Office -y --keep', wrong), failed(8, /failed.*passphrase/));

  const file = join(ctl.home, 'passphrase.txt');
  writeFileSync(file, Buffer.from('\uFEFF a"b#c\\d é \r\n', 'utf16le'));
  await ctl(['wifi', 'join', ` Bob's "net" #1`, '--passphrase-file', file, '-y', '--keep']);
  t.equal(joined(), ` Bob's "net" #1`, 'from a file that Notepad saved');

  const run = ctl('wifi join -y --keep', { terminal: true });
  await run.answer('Which network?', '1');
  await run.answer('Passphrase for "Office"', 'correct horse');
  t.notMatch(JSON.stringify(await run), 'horse', 'the passphrase is not echoed');
  t.equal(joined(), 'Office');
  t.match(await ctl('wifi'), said(/Network: Office/));

  t.match(await ctl('wifi forget office -y'), failed(4, /did you mean "Office"/));
  await ctl('wifi forget Office -y --keep');
  t.strictSame(
    (await ctl.json('wifi list')).items.map(({ ssid }) => ssid),
    [` Bob's "net" #1`],
  );
  await ctl('wifi off -y --keep');
  t.equal(system.isWifiBlocked(), true);
  t.match(await ctl('wifi on'), said(/Radio: on/));
});

await t.test('Bluetooth', async (t) => {
  const [scanner, phone, , thermometer] = [1, 2, 3, 4].map((n) => `C4:7C:8D:6A:10:0${n}`);
  await ctl('bluetooth off');
  t.equal(system.adapter('hci0').Powered, false);
  t.match(await ctl('bluetooth on'), said(/Power: on/));
  await ctl('bluetooth set -a hci1 --name Gate --pairable-timeout 5min');
  t.has(system.adapter('hci1'), { Alias: 'Gate', PairableTimeout: 300 });
  t.match(await ctl('bluetooth status -a hci1'), said(/Name: Gate/));
  t.match(await ctl('bluetooth'), said(/^hci1 .* Gate$/m));

  t.match(
    await ctl(`bluetooth pair ${scanner} --trust`),
    said(/Paired: yes\n +Trusted: yes/),
    'unscanned',
  );
  t.match(await ctl('bluetooth scan --duration 1'), said(/ Thermometer\n/));
  t.equal(system.adapter('hci0').Discovering, false);
  t.has(await ctl.json(`bluetooth disconnect ${scanner}`), { connected: false });
  t.has(await ctl.json(`bluetooth connect ${scanner}`), { connected: true });
  t.has(await ctl.json(`bluetooth rename ${scanner} Till`), { alias: 'Till' });
  t.has(await ctl.json(`bluetooth block ${scanner}`), { blocked: true });
  t.match(await ctl(`bluetooth remove ${scanner}`), failed(9, /Till/));
  t.has(await ctl(`bluetooth remove ${scanner} -y`), said(`Removed ${scanner}.\n`));

  const question = `Does "Phone" (${phone}) show 042517?`;
  const refused = ctl(`bluetooth pair ${phone}`, { terminal: true });
  await refused.answer(question, 'n');
  t.match(await refused, failed(1, /refused/));
  const events = await api.events(t, '?topics=bluetooth.pairing.finished');
  const left = ctl(`bluetooth pair ${phone}`, { terminal: true });
  await left.until(question).then(left.interrupt);
  t.has(await left, { code: 130 });
  await events.next('bluetooth.pairing.finished');
  await eventually(
    'no prompt',
    async () => (await ctl.json('bluetooth prompts')).items.length === 0,
  );

  const unattended = ctl(`bluetooth pair ${phone}`);
  await unattended.until('boardctl bluetooth answer');
  t.match(await ctl('bluetooth prompts'), said(question));
  t.match(await ctl('bluetooth answer'), failed(9, /--yes or --reject/));
  await ctl('bluetooth answer --yes');
  t.match(await unattended, said(/Paired: yes/));
  const piped = await ctl.json(`bluetooth pair ${thermometer} --passkey-file -`, {
    input: '042 517\n',
  });
  t.has(piped, { paired: true });
});

await t.test('logs', async (t) => {
  const write = (MESSAGE) =>
    board.journal.write({ SYSLOG_IDENTIFIER: 'till', PRIORITY: '4', MESSAGE });
  const messages = ({ stdout }) => stdout.match(/(?<=till: ).*/g);
  for (let line = 1; line <= 1005; line++) write(`line ${line}`);
  t.strictSame(messages(await ctl('logs -t till -n 2')), ['line 1004', 'line 1005']);
  t.strictSame(messages(await ctl('logs -t till -n 2 -r')), ['line 1005', 'line 1004']);
  const all = Array.from({ length: 1005 }, (_, index) => `line ${index + 1}`);
  t.strictSame(messages(await ctl('logs -t till -n all')), all, 'over two pages');
  t.strictSame(
    messages(await ctl(['logs', '-t', 'till', '-g', 'LINE 77', '-S', '1h ago'])).length,
    11,
  );
  t.match(
    await ctl('logs -b -1 -p err'),
    said(/stopped answering\n {30,}at watch[^]*Out of memory/),
  );
  t.match(await ctl('boots'), said(/^-1 +[\da-f-]{36} /m));
  t.match(await ctl('logs -p loud'), failed(2, /priority/));

  const follow = ctl('logs -f -t till -n 1', { terminal: true });
  await follow.until('line 1005');
  write('\x1b]0;owned\x07 \x9b2J \u202egnp.exe\rover');
  await follow.until('over');
  await system.restartAgent();
  write('after the restart');
  await follow.until('after the restart').then(follow.interrupt);
  t.has(await follow, { code: 130 });
  t.strictSame(messages(await follow), [
    'line 1005',
    '\\x1b]0;owned\\x07 \\x9b2J \\u202egnp.exe\\x0dover',
    'after the restart',
  ]);
  const { stdout } = await ctl('logs -g owned --json');
  t.match(stdout, /^[ -~]+\n$/, 'JSON has no raw controls either');
  t.match(JSON.parse(stdout).message, '\x9b2J \u202e');
});

await t.test('events', async (t) => {
  const run = ctl('events system --json');
  let count = 0;
  await eventually('an event', () =>
    system.setHostname(`name-${++count}`).then(() => run.seen.stdout),
  );
  run.interrupt();
  t.match(JSON.parse((await run).stdout.split('\n')[0]), {
    type: 'system.changed',
    data: { hostname: /^name-/ },
  });
  t.match(await ctl('events sytem'), failed(2, /did you mean "system"/));
});

await t.test('diagnosis', async (t) => {
  const { healthy } = await api.read('/v1/doctor');
  t.match(await ctl('doctor'), said(/^ok +time /m, healthy ? 0 : 3));
  t.match(await ctl('metrics'), said(/^# TYPE /m));
  t.match(await ctl('bus'), said(/^org.bluez +\d+/m));
  t.match(await ctl('bus tree org.bluez --depth 3'), said(/^\/org\/bluez\/hci1$/m));
  t.match(
    await ctl('bus introspect org.bluez /org/bluez/hci1'),
    said(/^.Alias +property +s +"Gate"$/m),
  );

  const app = new StandIn('com.example.App', board.bus.address);
  const refuse = () => Promise.reject(new Refusal('org.example.Broken', 'No'));
  app.objectAt = () => ({ [app.name]: { properties: { Good: ['s', 'fine'] } } });
  await app.start();
  t.teardown(() => app.stop());
  app.overrides.GetAll = app.overrides['Get Good'] = ['', refuse];
  t.match(await ctl(`bus introspect ${app.name} /com/example/App`), {
    code: 12,
    stderr: /1 of the properties/,
  });
  const children = Array.from({ length: 2100 }, (_, index) => `<node name="n${index}"/>`);
  app.overrides.Introspect = ['s', () => `<node>${children.join('')}</node>`];
  t.match(await ctl(`bus tree ${app.name} --depth 1`), { code: 12, stderr: /There is more/ });

  const file = join(ctl.home, 'bundle.tar.gz');
  t.has(await ctl.json(['support-bundle', '-o', file]), { file, sizeBytes: statSync(file).size });
  t.match(execFileSync('tar', ['-tzf', file], { encoding: 'utf8' }), /doctor/);
  t.equal(statSync(file).mode & 0o777, 0o600);
  t.match(await ctl(['support-bundle', '-o', file]), failed(9, /Replace/));
  t.match(await ctl(['support-bundle', '-o', join(file, 'below')]), failed(1, /Cannot write/));
  t.match(await ctl('support-bundle -o -', { terminal: true }), failed(2, /not for a terminal/));
  t.strictSame(
    readdirSync(ctl.home).filter((name) => name.endsWith('.part')),
    [],
  );
});

await t.test('tokens and the audit', async (t) => {
  t.match(await ctl('token create anna'), failed(2, /--role/));
  t.match(await ctl('token create anna --role Admin --expires-in 8h'), said(/^ba_\S+\n$/));
  const [{ role, expiresAt }] = (await ctl.json('token list')).items;
  t.strictSame([role, Math.round((Date.parse(expiresAt) - Date.now()) / 3_600_000)], ['admin', 8]);
  const declined = ctl('token revoke anna', { terminal: true });
  await declined.answer('[y/N]', '');
  t.match(await declined, failed(9, /Nothing was done/));
  t.match(await ctl('token'), said(/^anna +admin/m));
  await ctl('token revoke anna -y');
  t.strictSame(await api.read('/v1/tokens'), { items: [] });
  t.match(
    await ctl('audit -n 2'),
    said(/^TIME.*\n.*POST \/v1\/tokens.*anna.*\n.*succeeded +DELETE \/v1\/tokens\/anna\n$/),
  );
  t.has((await ctl.json('audit --outcome rolled-back -n all')).items, [{ outcome: 'rolled-back' }]);
});

/** What a camera reads from a terminal whose ink has this brightness. */
function scan(output, ink) {
  const rows = output
    .match(/^[ ▀▄█]{20,}$/gm)
    .flatMap((line) => ['▀█', '▄█'].map((inked) => [...line].map((one) => inked.includes(one))));
  const fourTimes = (list) => list.flatMap((item) => Array(4).fill(item));
  const pixels = fourTimes(rows).flatMap((row) => fourTimes(fourTimes(row)));
  const image = Uint8ClampedArray.from(pixels, (isInked) => (isInked ? ink : 255 - ink));
  const options = { inversionAttempts: 'dontInvert' };
  return jsqr(image, rows[0].length * 4, rows.length * 4, options)?.data;
}

await t.test('login links and sessions', async (t) => {
  const printed = await ctl('login-link --name anna --role operator --expires-in 10min');
  const [, origin, code] = /^(\S+)\/#login=(\S+)\n$/.exec(printed.stdout);
  t.equal(origin, http.options.url);
  t.match(printed.stderr, /as anna \(operator\), within 10min[^]*https\.listen/);
  t.equal(scan(printed.stderr, 255), printed.stdout.trim(), 'the QR code is the link');
  const elsewhere = await ctl('login-link --light --at https://gate.example:8443');
  t.match(elsewhere.stdout, /^https:\/\/gate\.example:8443\/#login=ba_/);
  t.equal(scan(elsewhere.stderr, 0), elsewhere.stdout.trim());
  t.notMatch((await ctl('login-link --no-qr')).stderr, '█');
  t.match(await ctl('login-link --expires-in 2h'), failed(2, /at most 3600/));

  const as = (token, line) => ctl(`-H ${origin} ${line}`, { env: { BOARDCTL_TOKEN: token } });
  const token = (await as(code, 'session open')).stdout.trim();
  t.match(await as(code, 'session open'), failed(6, /has been used/));
  t.match(await ctl('session open'), failed(2, /code of a login link/));
  t.match(await ctl('session'), said(/^\w{12} +anna +operator +127\.0\.0\.1 +socket /m));
  const second = JSON.parse((await as(token, 'login-link --json')).stdout);
  const { id } = JSON.parse((await as(second.code, 'session open --json')).stdout);
  t.match(await as(token, 'session close'), said('Signed out.'));
  t.match(await ctl('session close'), failed(4, /did not come from a session/));
  t.match(await ctl(`session revoke ${id} -y`), said(`Revoked ${id}.`));
  t.strictSame(await ctl.json('session list'), { items: [] });
});

await t.test('power', async (t) => {
  t.match(await ctl('poweroff'), failed(9, /Power off name-\d+\?/));
  t.match(await ctl('reboot -y --delay 10min'), said(/reboots in 10min/));
  t.match(await ctl('power'), said(/Scheduled: reboot in (10|9)min/));
  t.match(await ctl('power cancel'), said(/Scheduled: nothing/));
  t.strictSame(shutdowns, []);
  t.match(await ctl('poweroff -y'), said(/powers off now/));
  t.strictSame(await eventually('the poweroff', () => shutdowns[0]), 'poweroff');
});

await t.test('every operation of the API has a command, and it ran above', async (t) => {
  const { paths } = await api.read('/v1/openapi.json');
  const unused = Object.entries(paths)
    .flatMap(([path, methods]) =>
      Object.keys(methods).map((method) => `${method.toUpperCase()} ${path}`),
    )
    .filter((route) => {
      const pattern = new RegExp(`^${route.replace(/\{\w+\}/g, '[^/]+')}$`);
      return !ctl.requests.some((request) => pattern.test(request));
    });
  t.strictSame(unused, []);
});

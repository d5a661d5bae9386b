// State and settings from another release: an older one's after an update, a newer one's after a
// rollback of the OS. The key and the tokens in the fixtures were made for this test alone.
import { X509Certificate } from 'node:crypto';
import fs from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { DateLowerBound } from '../../src/agent/api/tls/date-lower-bound.ts';
import { createLogger } from '../../src/agent/core/log.ts';
import { resolveKnownSettings, resolveSettings } from '../../src/agent/settings/load.ts';
import { LEASE, networkSteps, staticIpv4 } from '../scenarios/network.js';
import { BundledAgent } from '../support/bundled-agent.js';
import { Client, problem } from '../support/client.js';
import { simulated } from '../support/simulated.js';
import { eventually } from '../support/wait.js';
import { identityOf, rewrite, withVersion } from './damaged-state-kinds.js';

const fixtures = fileURLToPath(new URL('../fixtures/0.3.0/', import.meta.url));
const read = (name) => fs.readFileSync(join(fixtures, name));
const secrets = JSON.parse(read('secrets.json'));
const names = fs.readdirSync(join(fixtures, 'state'));
const { certificate } = JSON.parse(read('state/certificate.json'));
const pin = new X509Certificate(certificate).fingerprint256.replaceAll(':', '').toLowerCase();

/** A board whose state folder holds the fixtures, each written through `write`. */
async function boardWith(t, write) {
  let before;
  const identities = (folder) => names.map((name) => identityOf(join(folder, name)));
  const target = await simulated(t, { https: { listen: '127.0.0.1:0' } }, ({ platform }) => {
    fs.mkdirSync(platform.stateFolder, { recursive: true });
    for (const name of names) write(join(platform.stateFolder, name), read(`state/${name}`));
    before = identities(platform.stateFolder);
  });
  const { stateFolder } = target.board.platform;
  return {
    ...target,
    statusWith: async (token) => (await target.https.with({ token }).get('/v1/time')).status,
    pin: async () => (await target.api.read('/v1/access')).https.fingerprintSha256,
    async warnings() {
      const { findings } = await target.api.read('/v1/doctor');
      return findings.filter(({ feature }) => feature === 'state');
    },
    async assertUntouched() {
      await target.simulation.stopAgent();
      t.strictSame(identities(stateFolder), before, 'no file was renamed or written');
      t.notMatch(fs.readdirSync(stateFolder).join(), /damaged/);
    },
  };
}

await t.test('what 0.3.0 stored opens whole', async (t) => {
  const target = await boardWith(t, rewrite(String));
  const { api, statusWith } = target;
  t.equal(await statusWith(secrets.lasting), 200);
  t.equal(await statusWith(secrets.session), 200);
  t.match((await api.read('/v1/tokens')).items, [{ name: 'lasting' }, { name: 'expiring' }]);
  t.equal(await target.pin(), pin);
  t.match((await api.read('/v1/network/changes')).items, [
    { state: 'confirmed', config: { dns: ['10.0.2.3'] } },
  ]);
  t.equal((await api.audit('operation=createToken')).length, 2);
  t.equal((await api.audit('outcome=refused')).length, 1);
  t.strictSame(await target.warnings(), []);
});

await t.test('a newer format that still has what the way in needs', async (t) => {
  const target = await boardWith(t, withVersion(2));
  const { api, http, logs, statusWith } = target;
  t.equal(await statusWith(secrets.lasting), 200, 'its tokens work');
  t.equal(await target.pin(), pin, 'pins still match');

  const warnings = await target.warnings();
  t.equal(warnings.length, names.length);
  for (const name of names) {
    const said = `${name} is from a newer board-agent (format version 2)`;
    t.has(
      warnings.find(({ detail }) => detail.includes(said)),
      { status: 'warning' },
    );
    t.ok(logs.some((line) => line.includes('newer release') && line.includes(name)));
  }

  t.match(
    await api.post('/v1/tokens', { name: 'anew', role: 'admin' }),
    problem(409, 'newer_format', { detail: /tokens.json is from a newer.*delete the file/ }),
  );
  t.match(await api.delete('/v1/tokens/lasting'), problem(409, 'newer_format'));
  t.equal(await statusWith(secrets.lasting), 401, 'a revoked token is shut out all the same');
  t.equal((await api.audit('operation=revokeToken')).length, 1, 'the audit goes on');

  const { code } = (await api.post('/v1/login-links', {})).body;
  const session = (await http.with({ token: code }).post('/v1/session')).body;
  t.has(session, { survivesReboot: false });
  t.equal(await statusWith(session.token), 200, 'the console can be signed in to');

  const steps = networkSteps(target);
  t.has(await steps.rollback(await steps.tryOut({ ipv4: staticIpv4 })), { status: 200 });
  t.ok(await steps.untilAt(LEASE), 'a network change is tried and undone');
  await target.assertUntouched();
  await target.simulation.startAgent();
  t.equal((await api.audit('operation=revokeToken')).length, 1, 'the audit is stored');
});

await t.test('a newer format of which nothing is understood', async (t) => {
  const target = await boardWith(
    t,
    rewrite(() => '{"version":7,"entries":[]}\n'),
  );
  const { api, statusWith, simulation, board } = target;
  t.equal(await statusWith(secrets.lasting), 401);
  const madeAnew = await target.pin();
  t.not(madeAnew, pin);
  t.equal((await target.warnings()).length, names.length);
  await target.assertUntouched();

  await simulation.startAgent();
  t.equal(await target.pin(), madeAnew, 'the new certificate lasts until a reboot');
  fs.rmSync(join(board.platform.stateFolder, 'tokens.json'));
  const { token } = (await api.post('/v1/tokens', { name: 'anew', role: 'admin' })).body;
  t.equal(await statusWith(token), 200, 'deleting the file gives it up, with no restart');
});

await t.test('a newer scheduled shutdown, and a newer proved date', async (t) => {
  const newer = '{"version":2,"reachedMs":5000}';
  const { api, board } = await simulated(t, {}, ({ disk }) => {
    disk.write('/run/board-agent/shutdown.json', newer);
  });
  t.has(await api.post('/v1/power/reboot', { delaySeconds: 3600 }), { status: 202 });
  t.has(await api.read('/v1/power'), { scheduled: { action: 'reboot' } });
  await api.delete('/v1/power/scheduled');
  t.has(await api.read('/v1/power'), { scheduled: null });
  t.equal(board.disk.read('/run/board-agent/shutdown.json').trim(), newer);

  board.disk.write('/dates.json', newer);
  const date = new DateLowerBound(board.disk.path('/dates.json'), createLogger('silent'));
  await date.load();
  t.has(date, { ms: 5000, isLost: false });
  await date.raiseTo(9000);
  t.equal(board.disk.read('/dates.json').trim(), newer);
});

await t.test('unknown settings keys', async (t) => {
  const layers = (values) => [{ file: 'site.toml', values }];

  await t.test('are left out at any depth, and the rest holds', async (t) => {
    const token = { name: 'ui', role: 'viewer', sha256: 'a'.repeat(64) };
    const fleet = { broker: 'mqtts://broker', password_file: '/password' };
    const hotkey = { keys: 'F9', action: 'event' };
    const network = { protected: ['eth1'] };
    const many = Object.fromEntries(Array.from({ length: 50 }, (_, at) => ['k'.repeat(at * 5), 1]));
    const { unknownKeys, ...settings } = resolveKnownSettings(
      layers({
        access: { tokens: [{ ...token, note: 'secret' }] },
        network: { ...network, country: 'DE' },
        hotkeys: [{ ...hotkey, repeat: 2 }],
        fleet: { ...fleet, ...many },
        updates: { channel: 'stable' },
      }),
    );
    const known = { access: { tokens: [token] }, network, hotkeys: [hotkey], fleet };
    t.strictSame(settings, resolveSettings(layers(known)));
    t.match(unknownKeys.slice(0, 3), [
      /^site.toml: access.tokens\[0\].note: is unknown.*It is ignored/,
      /network.country/,
      /hotkeys\[0\].repeat/,
    ]);
    t.notMatch(unknownKeys.join(), 'secret');
  });

  await t.test('never widen a rule for client certificates', async (t) => {
    const rules = [
      { common_name: 'ana', role: 'admin' },
      { common_name: '*', organisational_unit: 'Monitoring', role: 'viewer' },
      { common_name: '*', role: 'admin' },
    ];
    const resolve = (clients) =>
      resolveKnownSettings(layers({ https: { client_ca_file: '/ca.pem', clients } }));
    t.strictSame(resolve(rules).https.clients, [rules[0]]);
    t.match(resolve(rules).unknownKeys, [/This rule and those after it are ignored/]);
    t.strictSame(resolve(rules.slice(1)).https.clients, []);
  });

  await t.test('are named where one may be a misspelling of what is required', async (t) => {
    const fleet = { brokr: 'mqtts://broker', password_file: '/password' };
    t.throws(() => resolveKnownSettings(layers({ fleet })), /is required.*did you mean "broker"/s);
  });

  await t.test('stop neither the agent nor the root helper, and are reported', async (t) => {
    const bundled = new BundledAgent(
      '[http]\nlisten = "127.0.0.1:0"\n[units]\nmanage = ["backup"]\n[updates]\nchannel = "stable"',
    );
    await bundled.powerOn();
    const agent = bundled.launch();
    t.teardown(() => agent.stop().then(() => bundled.dispose()));
    await eventually('the agent', () => agent.output().includes('is listening'));
    t.match(agent.output(), /config.toml: updates: is unknown.*It is ignored/);
    const api = new Client({ socketPath: join(bundled.board.platform.runtimeFolder, 'api.sock') });
    t.has(await api.post('/v1/units/backup/start'), { status: 200 });
    const { findings } = await api.read('/v1/doctor');
    t.match(
      findings.filter(({ feature }) => feature === 'settings'),
      [{ status: 'warning', detail: /updates: is unknown/, fix: /board-agent check/ }],
    );
  });
});

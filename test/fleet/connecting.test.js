import { mkdtempSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as x509 from '@peculiar/x509';
import t from 'tap';
import { checkFiles } from '../../src/agent/check-command.ts';
import { ReconnectPolicy } from '../../src/agent/fleet/reconnect-policy.ts';
import { readBrokerLogin } from '../../src/agent/fleet/credentials.ts';
import { readChosenLayers, resolveSettings } from '../../src/agent/settings/load.ts';
import { certificate } from '../support/authority.js';
import { Broker, passwordOf } from '../support/broker.js';
import { settingsFrom } from '../support/simulated.js';
import { eventually } from '../support/wait.js';
import { rawClient, relay, startBare } from './support.js';

const broker = await Broker.start(t, { passwords: { boards: ['gate'] } });
const outcomeOf = ({ link }) =>
  eventually(
    'an outcome',
    () => (link.state.state === 'connected' || link.state.lastError) && link.state,
  );
const fleetFrom = (fleet) => settingsFrom({ fleet: { broker: 'b.example', ...fleet } }).fleet;

await t.test('settings', async (t) => {
  const password_file = broker.write('password', 'secret\n');
  for (const [text, address] of [
    [' MQTTS://Broker.Example/ ', { host: 'broker.example', port: 8883 }],
    ['[::1]:443', { host: '::1', port: 443 }],
  ]) {
    t.strictSame(fleetFrom({ broker: text, password_file }).broker, address);
  }
  for (const [values, cause] of [
    [{ broker: 'mqtt://b:1883' }, /fleet.broker: must begin with mqtts/],
    [{ broker: 'mqtts://a:hunter2@b' }, /^(?!.*hunter2).*must not hold a user name or password/],
    [{ broker: 'b:70000' }, /fleet.broker: must be a host/],
    [{ password: 'hunter2' }, /^(?!.*hunter2).*did you mean "password_file"/],
    [{ password_file: undefined }, /fleet.certificate_file: is required, or password_file/],
    [{ name: 'a/b' }, /fleet.name: must be 1 to 64/],
    [{ topic_prefix: 'a/#' }, /fleet.topic_prefix: /],
    [{ callers: { 'a+': 'admin' } }, /fleet.callers.a\+: must be/],
    [{ callers: { anna: 'root' } }, /fleet.callers.anna: must be one of/],
  ]) {
    t.throws(() => fleetFrom({ password_file, ...values }), cause);
  }

  const root = t.testdir({ etc: { 'machine-id': 'abc123\n' } });
  const nameFor = async (values) => (await readBrokerLogin(fleetFrom(values), root)).name;
  const certificate_file = await broker.enrol('boards', 'by-cn');
  t.equal(await nameFor({ certificate_file, name: 'given' }), 'given');
  t.equal(await nameFor({ certificate_file, username: 'user' }), 'by-cn');
  t.equal(await nameFor({ password_file, username: 'user' }), 'user');
  t.equal(await nameFor({ password_file }), 'abc123');
  await t.rejects(
    nameFor({ certificate_file: await broker.enrol('boards', 'Gate 7') }),
    /fleet.name: is required/,
  );
  const utf16 = broker.write('utf16', Buffer.from('\uFEFF pä ss\r\n\r\n', 'utf16le'));
  t.has(await readBrokerLogin(fleetFrom({ password_file: utf16 }), root), {
    credentials: { password: ' pä ss' },
  });

  const faultsOf = (line) => {
    const toml = `[fleet]\nbroker = "b"\nname = "a"\n${line}`;
    const layers = readChosenLayers(broker.write('check.toml', toml));
    return checkFiles(layers, resolveSettings(layers), null);
  };
  t.strictSame(await faultsOf(`password_file = "${password_file}"`), []);
  t.match(await faultsOf(`password_file = "${join(root, 'none')}"`), [
    /^fleet.password_file: .*no such file/,
  ]);
  t.match(await faultsOf(`password_file = "${certificate_file}"`), [/several lines/]);
  t.match(await faultsOf(`certificate_file = "${broker.path('broker.pem')}"`), [
    /^fleet.certificate_file: .*name one in fleet.key_file/,
  ]);
  t.match(
    await faultsOf(`certificate_file = "${certificate_file}"\nca_file = "${password_file}"`),
    [/^fleet.ca_file: /],
  );
});

t.test('the back-off is jittered and capped, also when connections do not last', async (t) => {
  const [least, most] = [new ReconnectPolicy(() => 0), new ReconnectPolicy(() => 1)];
  const series = (next) => Array.from({ length: 10 }, () => next() / 1000);
  t.strictSame(
    series(() => most.afterFailure()),
    [4, 8, 16, 32, 64, 128, 256, 300, 300, 300],
  );
  t.strictSame(
    series(() => least.afterFailure()),
    [1, 2, 4, 8, 16, 32, 64, 75, 75, 75],
  );
  t.strictSame(
    series(() => most.afterConnection(100)),
    [2, 4, 8, 16, 32, 64, 128, 256, 300, 300],
  );
  t.equal(most.afterConnection(3_600_000), 2000);
});

await t.test('refusals are named, and tried again with the files as they are then', async (t) => {
  const password_file = broker.write('password', `${passwordOf('gate')} \n`);
  const byPassword = {
    broker: `127.0.0.1:${broker.ports.boardPasswords}`,
    certificate_file: undefined,
  };
  const gate = startBare(
    t,
    broker,
    await broker.settingsFor('gate', { ...byPassword, name: 'gate', password_file }),
  );
  t.match(await outcomeOf(gate), {
    lastError: /refuses the user name and password.*ends with a space/,
  });
  broker.write('password', passwordOf('gate'));

  const impostor = startBare(t, broker, await broker.settingsFor('one', { name: 'another' }));
  await eventually('the refusal', () => impostor.link.state.lastError);
  t.match(impostor.link.state.lastError, /refuses a message to fleet\/boards\/another\/status/);
  const certificate_file = await broker.enrol('callers', 'anna');
  const foreign = startBare(t, broker, await broker.settingsFor('two', { certificate_file }));
  t.match(await outcomeOf(foreign), { state: 'connecting', lastError: /client certificate/ });
  await eventually('the second try', () => gate.link.state.state === 'connected');
});

await t.test('two boards of one name back off, and say what may be wrong', async (t) => {
  const settings = await broker.settingsFor('twin');
  const duplicates = [startBare(t, broker, settings), startBare(t, broker, settings)];
  const { link } = await eventually('the hint', () =>
    duplicates.find((twin) => /another board may have this name/.test(twin.link.state.lastError)),
  );
  t.match(link.state, { state: 'connecting', retryInSeconds: /^[1-8]$/ });
});

await t.test('events wait in a bounded queue, and the reader learns of a gap', async (t) => {
  const anna = await rawClient(t, broker, 'anna');
  const network = await relay(t, broker.ports.boards);
  const { link, hub, publish } = startBare(
    t,
    broker,
    await broker.settingsFor('chatty', { broker: network.url }),
  );
  for (let number = 0; number < 300; number++) publish('power.cancelled', { number });
  publish('network.interface.changed', {});
  t.has(link.state, { queuedEvents: 256, droppedEvents: 44 });
  t.equal(hub.watched, false, 'nothing is sampled for it');
  // The broker gets one whose acknowledgement is then lost.
  const events = () =>
    anna.heard.filter(({ topic }) => topic.includes('chatty/events/')).map(({ json }) => json);
  network.mutes = (way) => way === 'down' && events().length >= 10;
  await eventually('the first events', () => events().length >= 10);
  network.cut();
  network.mutes = () => false;
  await eventually('the last event', () => events().at(-1).data.number === 299);
  const distinct = [...new Map(events().map((event) => [event.id, event])).values()];
  t.strictSame(
    distinct.map(({ data, dropped }) => [data.number, dropped]),
    Array.from({ length: 256 }, (_, at) => [44 + at, at === 0 ? 44 : 0]),
  );
  const watching = startBare(
    t,
    broker,
    await broker.settingsFor('watching', { events: ['network'] }),
  );
  t.equal(watching.hub.watched, true, 'unless an event needs it');
});

await t.test(
  "a wrong clock excuses the dates of the broker's certificate, and nothing else",
  async (t) => {
    const { broker: root } = broker.authorities;
    const [future, past] = [
      [3000, 3300],
      [-3300, -3000],
    ];
    const hosts = ['127.0.0.1'];
    const leafOf = async (issuers, options) => {
      const { cert, key } = await issuers[0].issue('CN=broker', {
        hosts,
        days: future,
        ...options,
      });
      return { key, cert: cert + issuers.map((issuer) => issuer.cert).join('') };
    };
    const connectTo = async (presented, { settings, ...options } = {}) => {
      broker.present(await presented);
      await broker.restart('SIGKILL');
      const board = startBare(t, broker, await broker.settingsFor('gate', settings), options);
      const outcome = await outcomeOf(board);
      await board.link.stop();
      return outcome;
    };
    const datesIgnored = { state: 'connected', datesOverlooked: true };
    const refused = (lastError) => ({ state: 'connecting', lastError });
    const middle = await root.issue('CN=middle', { ca: true, pathLength: 0, days: future });

    t.match(await connectTo(leafOf([root])), datesIgnored, 'a clock that is behind');
    t.match(await connectTo(leafOf([root], { days: past })), datesIgnored, 'or ahead');
    t.match(
      await connectTo(leafOf([middle], { purpose: 'serverAuth' })),
      datesIgnored,
      'through an intermediate',
    );
    t.match(
      await connectTo(leafOf([root]), { isClockSynchronized: true }),
      refused(/NOT_YET_VALID; the board's date/),
    );
    t.match(
      await connectTo(leafOf([root], { days: past }), { settings: { allow_wrong_clock: false } }),
      refused(/EXPIRED/),
    );

    const sameNameCa = await certificate('CN=broker CA', { days: future });
    const noAuthority = await root.issue('CN=a board', { days: future });
    const tooDeep = await middle.issue('CN=deeper', { ca: true, days: future });
    const onlyExample = Buffer.from('300fa00d300b82092e6578616d706c652e', 'hex');
    const constrained = await root.issue('CN=constrained', {
      ca: true,
      days: future,
      extensions: [new x509.Extension('2.5.29.30', false, onlyExample)],
    });
    const odd = new x509.Extension('1.2.3.4', true, Buffer.from('0500', 'hex'));
    for (const [what, presented, cause = /not trusted/] of [
      ['another name', leafOf([root], { hosts: ['other.example'] }), /not for 127.0.0.1/],
      [
        'another name, in date',
        leafOf([root], { hosts: ['other.example'], days: [-1, 1] }),
        /ALTNAME/,
      ],
      ["another CA with the right one's name", leafOf([sameNameCa])],
      ['self-signed', certificate('CN=broker', { hosts, days: future })],
      ['an issuer that is no CA', leafOf([noAuthority])],
      ['beyond a path length', leafOf([tooDeep, middle]), /longer than an issuer allows/],
      ['under name constraints', leafOf([constrained])],
      [
        "a client's certificate",
        leafOf([root], { purpose: 'clientAuth' }),
        /not meant for a server/,
      ],
      ['an unknown critical extension', leafOf([root], { extensions: [odd] }), /constraints/],
    ]) {
      t.match(await connectTo(presented), refused(cause), what);
    }
    t.match(
      await connectTo(leafOf([root]), { settings: { ca_file: undefined } }),
      refused(/not trusted/),
      'no public CA made it',
    );

    const stateFolder = mkdtempSync(broker.path('state-'));
    t.match(await connectTo(leafOf([root], { days: [-1, 30] }), { stateFolder }), {
      state: 'connected',
      datesOverlooked: false,
    });
    t.match(
      await connectTo(leafOf([root], { days: past }), { stateFolder }),
      refused(/expired before one that this board has seen/),
    );
    writeFileSync(`${stateFolder}/broker-dates.json`, '{"version":1,"reach');
    t.match(
      await connectTo(leafOf([root], { days: past }), { stateFolder }),
      refused(/EXPIRED, and broker-dates.json was damaged/),
      'a damaged record excuses nothing',
    );
    t.match(await connectTo(leafOf([root], { days: [-1, 30] }), { stateFolder }), {
      state: 'connected',
    });
    t.match(
      await connectTo(leafOf([root]), { stateFolder }),
      datesIgnored,
      'until a right clock renews it',
    );
  },
);

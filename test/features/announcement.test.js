import t from 'tap';
import { throwingScope } from '../support/scope.js';
import { Bus } from '../../src/agent/bus/bus.ts';
import { BoardState } from '../../src/agent/core/board-state.ts';
import { createLogger } from '../../src/agent/core/log.ts';
import { version } from '../../src/common/version.ts';
import { Avahi } from '../../src/agent/features/mdns/avahi.ts';
import { Hostname1 } from '../../src/agent/features/system/hostname1.ts';
import { Announcement } from '../../src/agent/features/mdns/announcement.ts';
import { WRONG_REPLIES } from '../faults/wrong-replies.js';
import { simulated } from '../support/simulated.js';
import { eventually } from '../support/wait.js';

const { board, system } = await simulated(t, { https: { listen: '127.0.0.1:0' } });
const log = createLogger('silent');
const bus = new Bus(board.bus.address, log);
const { avahid } = board;
const avahi = new Avahi(bus);
const context = { platform: board.platform, scope: throwingScope(), board: new BoardState(), log };
// As the system feature does.
new Hostname1(bus).onChanged(() => context.board.statusChanged.emit());
// Offered by hand, since a test may not listen on the host's network.
const announcement = new Announcement(context, avahi);
t.teardown(() => (announcement.stop(), context.scope.close(), avahid.stop(), bus.stop()));
await bus.start();

const plain = { scheme: 'http', host: '0.0.0.0', port: 8080, fingerprintSha256: null };
const secure = { scheme: 'https', host: '::', port: 8443, fingerprintSha256: 'ab'.repeat(32) };

/** The one service, once it is as wanted. The agent's own listeners are on loopback, and add none. */
const announced = (wanted = () => true) =>
  eventually(
    `a service ${wanted}`,
    () => avahid.services.length === 1 && avahid.services.find(wanted),
  );
const named = (pattern) => announced(({ name }) => pattern.test(name));

await t.test('begins when Avahi does, and prefers HTTPS', async (t) => {
  announcement.offer(plain);
  await avahid.start();
  const first = await announced();
  t.match(first, { name: 'board', type: '_board-agent._tcp', port: 8080, protocol: 0 });
  const id = first.txt.at(-1);
  t.match(id, /^id=[\da-f]{32}$/);
  t.notMatch(id, system.readFile('/etc/machine-id'));

  announcement.offer(secure);
  announcement.offer(plain);
  const { txt, protocol } = await announced(({ port }) => port === 8443);
  t.strictSame(txt, ['scheme=https', `version=${version}`, `fingerprint=${'ab'.repeat(32)}`, id]);
  t.equal(protocol, -1);
});

await t.test('follows a restart of Avahi, and its changes of name', async (t) => {
  avahid.stop();
  await eventually('Avahi to go', () => !avahi.running);
  await avahid.start();
  t.ok(await announced());
  avahid.setState('registering');
  await eventually('the service to be withdrawn', () => avahid.services.length === 0);
  avahid.setState('running');
  t.ok(await announced());
});

await t.test('follows the host name, and steps aside when a name is taken', async (t) => {
  avahid.taken.remotely.add('press');
  await system.setHostname('press');
  const { name, txt } = await named(/^press/);
  t.equal(name, `press (${txt.at(-1).slice(3, 9)})`);

  avahid.taken.locally.add('clone');
  avahid.taken.remotely.add(name.replace('press', 'clone'));
  await system.setHostname('clone');
  t.match((await named(/^clone/)).name, /^clone \([\da-f]{6}\)$/);

  await system.setHostname('x'.repeat(64));
  t.equal((await named(/^x/)).name.length, 54);
});

await t.test('tries again after a refusal', async (t) => {
  avahid.overrides.Commit = [
    '',
    () => {
      delete avahid.overrides.Commit;
      throw new Error('Too many entries');
    },
  ];
  await system.setHostname('again');
  t.ok(await named(/^again$/));
});

await t.test('gets over answers of the wrong type', async (t) => {
  for (const [at, call] of ['GetState', 'EntryGroupNew'].entries()) {
    const [signature, nonsense] = WRONG_REPLIES[at];
    avahid.overrides[call] = [signature, () => (delete avahid.overrides[call], nonsense())];
    await system.setHostname(`after-${at}`);
    t.ok(await named(new RegExp(`^after-${at}$`)));
    t.strictSame(avahid.overrides, {}, `${call} was asked`);
  }
});

await t.test('gets over an Avahi that is frozen, or killed in mid-call', async (t) => {
  const inMidCall = async (hostname) => {
    avahid.freeze();
    await system.setHostname(hostname);
    await eventually('a call', () => avahid.heldCalls.length > 0);
  };
  await inMidCall('thawed');
  avahid.thaw();
  t.ok(await named(/^thawed$/));

  await inMidCall('revived');
  avahid.stop();
  await eventually('Avahi to go', () => !avahi.running);
  await avahid.start();
  t.ok(await named(/^revived$/));
});

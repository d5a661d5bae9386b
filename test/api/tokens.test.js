import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { FailedAttempts } from '../../src/agent/api/attempts.ts';
import { hashSecret, TokenStore } from '../../src/agent/api/tokens.ts';
import { createLogger } from '../../src/agent/core/log.ts';

const HOUR = 3_600_000;
const TODAY = Date.parse('2030-06-01T00:00:00Z');

// As release 0.1.0 wrote it. The secret is "test".
const RELEASED_FILE = `{
  "version": 1,
  "tokens": [
    {
      "name": "laptop",
      "role": "operator",
      "sha256": "9f86d081884c7d659a2feaa0c55ad015a3bf4f1b2b0b822cd15d6c15b0f00a08",
      "createdAt": "2026-01-02T03:04:05.678Z"
    }
  ]
}
`;

/** A token store on a board whose clocks the test moves. */
class Board {
  boots = 0;

  constructor(t, files = {}) {
    const root = t.testdir({ state: files });
    this.platform = { root, stateFolder: join(root, 'state') };
    t.teardown(() => this.tokens.stop());
  }

  /** Without `stop` before it, this is a power cut. */
  async boot(wall) {
    await this.tokens?.queue.runAlways(async () => {});
    Object.assign(this, { wall, uptime: 5000, boots: this.boots + 1 });
    return this.startAgent();
  }

  async startAgent() {
    this.tokens = new TokenStore(this.platform, [], createLogger('silent'));
    const bootId = `boot ${this.boots}`;
    await this.tokens.start({ bootId, wallMs: () => this.wall, uptimeMs: () => this.uptime });
    return this;
  }

  async issue(hours) {
    this.secret = (await this.tokens.create('visitor', 'admin', hours * 3600)).token;
  }

  pass(hours) {
    this.wall += hours * HOUR;
    this.uptime += hours * HOUR;
  }

  /** As a request does. */
  get token() {
    this.tokens.checkExpiry();
    return this.tokens.identify(hashSecret(this.secret));
  }
}

t.test(
  'the released file opens whole, and that release would admit no token that expires',
  async (t) => {
    const board = await new Board(t, { 'tokens.json': RELEASED_FILE }).boot(TODAY);
    t.strictSame(board.tokens.identify(hashSecret('test')), {
      name: 'laptop',
      role: 'operator',
      createdAt: '2026-01-02T03:04:05.678Z',
      expiresAt: null,
      expired: false,
      provisioned: false,
      revocationNotStored: false,
    });
    await board.issue(1);
    const { version, tokens } = JSON.parse(
      readFileSync(join(board.platform.stateFolder, 'tokens.json')),
    );
    t.strictSame({ version, tokens }, JSON.parse(RELEASED_FILE));
  },
);

t.test('a token made in 1970 lasts its time once the clock is right', async (t) => {
  const board = await new Board(t).boot(1000);
  await board.issue(8);
  board.wall = TODAY;
  t.has(board.token, { expired: false, expiresAt: '2030-06-01T08:00:00.000Z' });
  await board.boot(TODAY + 7 * HOUR);
  t.has(board.token, { expired: false, expiresAt: '2030-06-01T08:00:00.000Z' });
  board.pass(1);
  t.has(board.token, { expired: true, expiresAt: '2030-06-01T08:00:00.000Z' });
});

t.test('a restart of the agent gives no time back', async (t) => {
  const board = await new Board(t).boot(TODAY);
  await board.issue(1);
  board.pass(0.9);
  board.wall = 0;
  await board.startAgent();
  t.equal(board.token.expired, false);
  board.pass(0.1);
  t.equal(board.token.expired, true);
});

t.test(
  'time that the board spent off counts, and setting the clock back undoes nothing',
  async (t) => {
    const board = await new Board(t).boot(TODAY);
    await board.issue(8);
    await board.boot(0);
    t.equal(board.token.expired, false, 'a clock in 1970 lets it in');
    board.wall = TODAY + 9 * HOUR;
    t.equal(board.token.expired, true);
    board.wall = TODAY;
    t.equal(board.token.expired, true);
    await board.boot(TODAY);
    t.equal(board.token.expired, true, 'nor does a power cut');
    await board.issue(1);
    t.has(board.tokens.list(), { length: 1, 0: { expired: false } }, 'its name is free again');
  },
);

t.test('a clock that is held back cannot stretch it beyond its running time', async (t) => {
  const board = await new Board(t).boot(TODAY);
  await board.issue(3);
  board.pass(0.5);
  await board.tokens.stop();
  await board.boot(0);
  board.pass(2);
  t.equal(board.token.expired, false);
  await board.boot(0);
  board.pass(0.5);
  t.equal(board.token.expired, true);
});

t.test('no token is made where it would not last', async (t) => {
  const board = await new Board(t).boot(TODAY);
  mkdirSync(join(board.platform.root, 'proc/self'), { recursive: true });
  for (const mount of ['tmpfs tmpfs rw', 'ext4 /dev/mmcblk0p2 ro']) {
    writeFileSync(
      join(board.platform.root, 'proc/self/mountinfo'),
      `2 1 0:1 / /state rw - ${mount}`,
    );
    await t.rejects(board.issue(1), { code: 'read_only_filesystem' });
  }
  t.strictSame(board.tokens.list(), []);
});

t.test('failed attempts are counted by source, for a minute, in bounded memory', async (t) => {
  let now = 0;
  const attempts = new FailedAttempts(() => now);
  const exhaust = (address) => Array.from({ length: 11 }, () => attempts.add(address));
  t.strictSame(exhaust('10.0.0.1'), [...Array(10).fill(0), 60]);
  t.equal(attempts.add('10.0.0.2'), 0);
  exhaust('2001:db8:0:1::1');
  t.strictSame([attempts.add('2001:db8:0:1::2'), attempts.add('2001:db8:0:2::1')], [60, 0]);
  now = 45_000;
  t.equal(attempts.add('10.0.0.1'), 15);
  now = 60_000;
  t.equal(attempts.add('10.0.0.1'), 0);
  for (let index = 0; index < 5000; index++) attempts.add(`10.1.${index >> 8}.${index & 255}`);
  t.equal(attempts.sources.size, 1024);
});

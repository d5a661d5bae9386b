// Nothing takes away the means to confirm or undo a trial.
import { readFileSync, writeFileSync } from 'node:fs';
import t from 'tap';
import { createLogger } from '../../../src/agent/core/log.ts';
import { HELPER_SOCKET, HelperClient } from '../../../src/agent/core/privileged.ts';
import { listStoredNetworks } from '../../../src/agent/features/network/backends/connman/storage.ts';
import { attachSupplicant } from '../../../src/agent/features/network/backends/networkd/supplicant-setup.ts';
import {
  beginTrial,
  switchRadioOn,
  undoTrial,
} from '../../../src/agent/features/network/privileged.ts';
import {
  KEPT_TRIAL_FILE,
  OPEN_TRIAL_FILE,
} from '../../../src/agent/features/network/trials/trial-store.ts';
import { Helper } from '../../../src/agent/helper/helper.ts';
import { LEASE, networkSteps, STATIC, staticIpv4 } from '../../scenarios/network.js';
import { WIFI } from '../../scenarios/wifi.js';
import { simulated } from '../../support/simulated.js';
import { eventually } from '../../support/wait.js';

const many = (count, make) => Array.from({ length: count }, make);
const action = { kind: 'configure', request: { ipv4: staticIpv4 } };

async function setUp(t) {
  const target = await simulated(t);
  const { board, simulation } = target;
  const client = () => new HelperClient(board.disk.root);
  return {
    ...target,
    ...networkSteps(target),
    client,
    /** As an agent would that then hangs. */
    begin: (id, name = 'eth0') =>
      client().run(beginTrial, { id, name, action, confirmWithinSeconds: 60 }),
    async restartHelper() {
      simulation.helper.stop();
      const settings = async () => simulation.settings;
      simulation.helper = new Helper(board.platform, settings, createLogger('silent'));
      await simulation.helper.start({ path: board.disk.path(HELPER_SOCKET) });
    },
  };
}

t.test('two hundred reads at once are all answered, and so is a confirmation', async (t) => {
  const { client, tryOut, confirm } = await setUp(t);
  const change = await tryOut({ ipv4: staticIpv4 });
  const agent = client();
  const reads = many(200, () => agent.run(listStoredNetworks, { mac: '02:00:00:00:00:00' }));
  t.strictSame(await agent.run(undoTrial, { id: '0' }), { kept: false });
  t.has(await confirm(change), { status: 200, body: { state: 'confirmed' } });
  t.strictSame(
    await Promise.all(reads),
    many(200, () => []),
  );
});

t.test('requests that are stuck hold up neither confirm nor undo', async (t) => {
  const { api, board, client, tryOut, confirm, rollback, untilAt } = await setUp(t);
  for (const end of [rollback, confirm]) {
    const change = await tryOut({ ipv4: staticIpv4 });
    await api.post(`${WIFI}/scan`);
    board.supplicant.freeze();
    const outcomes = [];
    const stuck = many(60, () =>
      client()
        .run(attachSupplicant, { name: 'wlan0' })
        .then(
          () => outcomes.push('done'),
          ({ code }) => outcomes.push(code),
        ),
    );
    await eventually('the refusals', () => outcomes.length === 52);
    t.has(await end(change), { status: 200 });
    t.strictSame(
      outcomes,
      many(52, () => 'too_many_requests'),
      'eight are still waiting',
    );
    board.supplicant.thaw();
    await Promise.all(stuck);
  }
  t.ok(await untilAt(STATIC));
});

t.test('an undo does not wait for a radio that is being switched on', async (t) => {
  const { board, client } = await setUp(t);
  const agent = client();
  board.networkd.freeze();
  let ended = 0;
  const stuck = many(40, () => agent.run(switchRadioOn, { name: 'wlan0' }).finally(() => ended++));
  t.strictSame(await agent.run(undoTrial, { id: '0' }), { kept: false });
  t.equal(ended, 0);
  board.networkd.thaw();
  await Promise.all(stuck);
});

t.test('a helper that starts anew undoes the open trial when its record says', async (t) => {
  const { board, simulation, begin, restartHelper, untilAt, ipv4Of } = await setUp(t);
  await begin('a');
  await restartHelper();
  t.equal(simulation.helper.idle, false, 'it stays for the trial');
  t.strictSame(await ipv4Of(), [`${STATIC}/24`], 'which is not due yet');

  const file = board.disk.path(OPEN_TRIAL_FILE);
  const record = JSON.parse(readFileSync(file, 'utf8'));
  writeFileSync(file, JSON.stringify({ ...record, undoAtMs: record.undoAtMs - 195_000 }));
  await restartHelper();
  await untilAt(LEASE);
  await eventually('the helper to be idle', () => simulation.helper.idle);
});

t.test('a later trial that cannot begin does not take the timer of the open one', async (t) => {
  const { board, simulation, client, begin } = await setUp(t);
  await begin('a');
  board.networkd.overrides.Reload = ['', () => Promise.reject(new Error('Not now.'))];
  await t.rejects(begin('b'), /Not now/);
  await client().run(undoTrial, { id: 'b' });
  await eventually('the request to end', () => simulation.helper.serving === 0);
  t.equal(simulation.helper.idle, false);
  delete board.networkd.overrides.Reload;
  await client().run(undoTrial, { id: 'a' });
  await eventually('the helper to be idle', () => simulation.helper.idle);
});

for (const name of [OPEN_TRIAL_FILE, KEPT_TRIAL_FILE]) {
  t.test(`a newer ${name} is left alone, and refuses new trials`, async (t) => {
    const { api, board, logs, client, put, ended, tryOut, confirm, ipv4Of } = await setUp(t);
    board.disk.write(name, '{"version":2,"id":"f"}');
    const before = board.disk.read(name);
    t.match(await ended((await put({ ipv4: staticIpv4 })).body), {
      state: 'failed',
      reasonCode: 'newer_format',
      reason: name,
    });
    t.strictSame(await ipv4Of(), [`${LEASE}/24`]);
    if (name === OPEN_TRIAL_FILE) {
      await t.rejects(
        client().run(undoTrial, { id: 'f' }),
        { code: 'newer_format' },
        'no false undo',
      );
    }
    t.equal(board.disk.read(name), before);
    t.match(logs.join('\n'), /newer release/);
    const { findings } = await api.read('/v1/doctor');
    t.match(
      findings.find(({ feature }) => feature === 'state'),
      { status: 'fault', detail: name },
    );

    board.disk.remove(name);
    t.has(
      await confirm(await tryOut({ ipv4: staticIpv4 })),
      { status: 200 },
      'until it is deleted',
    );
  });
}

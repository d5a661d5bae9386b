// This ConnMan answers reads and nothing else.
import t from 'tap';
import { Variant } from '../../../src/agent/bus/values.ts';
import { StandIn } from '../../../src/simulator/stand-in.ts';
import { networkSteps } from '../../scenarios/network.js';
import { problem } from '../../support/client.js';
import { simulated } from '../../support/simulated.js';
import { eventually } from '../../support/wait.js';

const v = (signature, value) => new Variant(signature, value);
const [s, b] = ['s', 'b'].map((signature) => (value) => v(signature, value));
const target = await simulated(t);
const { api, board } = target;
const { read, put } = networkSteps(target);
const dryRun = (name, body) => api.put(`/v1/network/interfaces/${name}/config?dryRun=true`, body);
const DNS = { dns: ['10.0.2.4'] };
board.networkd.stop();

async function run(t, manager, backend) {
  t.teardown(() => manager.stop());
  await manager.start();
  await eventually(backend, async () => (await read()).backend === backend);
}

async function assertOnlyEth1Spoiled(t, reason, refusal = problem(502, 'bad_daemon_reply')) {
  t.match(await read('eth1'), { configurable: false, configError: reason });
  t.match(await put(DNS, 'eth1'), refusal);
  t.has(await dryRun('eth0', DNS), { status: 200 });
}

await t.test('ConnMan', async (t) => {
  const service = (id, name, more) => [
    `/net/connman/service/${id}`,
    {
      ...{ Type: s('ethernet'), State: s('ready'), Favorite: b(true), Immutable: b(false) },
      Ethernet: v('a{sv}', name ? { Interface: s(name) } : {}),
      ...more,
    },
  ];
  const odd = { Nameservers: s('odd') };
  let others = [];
  const manager = new StandIn('net.connman', board.bus.address);
  manager.overrides.GetServices = ['a(oa{sv})', () => [service('ethernet_0', 'eth0'), ...others]];
  await run(t, manager, 'connman');

  await t.test('an odd service spoils only its own link', async (t) => {
    others = [service('ethernet_1', 'eth1', odd)];
    await assertOnlyEth1Spoiled(t, /service ethernet_1 .*\(at Nameservers\)/);
  });

  await t.test("a neighbour's network and a VPN spoil nothing", async (t) => {
    others = [];
    const before = await api.read('/v1/network/interfaces');
    others = [service('wifi_1', 'wlan0', { ...odd, State: s('idle') }), service('vpn_1', '', odd)];
    t.strictSame(await api.read('/v1/network/interfaces'), before);
  });

  await t.test("a newer release's record of the image's settings is left alone", async (t) => {
    const [file, content] = ['/var/lib/board-agent-helper/connman-originals.json', '{"version":2}'];
    board.disk.write(file, content);
    const before = board.disk.read(file);
    t.match(await put(DNS), problem(409, 'newer_format', { detail: /connman-originals.json/ }));
    t.has(await read(), { configurable: false, config: { ipv4: { method: 'dhcp' } } });
    t.equal(board.disk.read(file), before);
  });
});

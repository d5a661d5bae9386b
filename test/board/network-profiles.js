// What an image can put in a NetworkManager profile, and the API does not model.
import { LEASE, networkSteps, STATIC, staticIpv4 } from '../scenarios/network.js';
import { problem } from '../support/client.js';
import { eventually } from '../support/wait.js';

export async function profileScenarios(t, target) {
  const { board } = target;
  const { read, put, tryOut, pending, reset, confirm, untilAt } = networkSteps(target);
  const field = (name) => board.run(`nmcli -e no -g ${name} connection show site`);
  const modify = (fields) =>
    board.run(`nmcli connection modify site ${fields}; nmcli connection up site`);
  const untilRouteFrom = (source) =>
    eventually(`the route from ${source}`, async () =>
      new RegExp(`src ${source} .*mtu 1280`).test(await board.run('ip route show 172.16.0.0/12')),
    );
  t.teardown(() => modify('ipv4.dns "" ipv4.routes 172.16.0.0/12 connection.permissions ""'));

  const named = '10.0.2.8#dns.example';
  const overTls = 'dns+tls://10.0.2.9#dns.example';
  const [, minor] = (await board.run('NetworkManager --version')).split('.').map(Number);
  const { status } = await board.attempt(`nmcli connection modify site ipv4.dns '${overTls}'`);
  t.equal(status === 0, minor >= 52, 'a server can be a URI from 1.52 on');
  const second = minor >= 52 ? overTls : '10.0.2.9#dns.example';
  await modify(`ipv4.dns '${named},${second}' ipv4.routes '172.16.0.0/12 src=${LEASE} mtu=1280'`);
  const before = await field('ipv4.dns,ipv4.routes');

  await t.test('servers with a name or a URI are read', async (t) => {
    const eth0 = await read();
    t.has(eth0, { configurable: true, config: { dns: ['10.0.2.8', '10.0.2.9'] } });
    t.ok(
      ['10.0.2.8', '10.0.2.9'].every((server) => eth0.dns.includes(server)),
      `${eth0.dns}`,
    );
  });

  await t.test('a new address keeps them, and the route follows it', async (t) => {
    await confirm(await tryOut({ ipv4: staticIpv4 }));
    await untilRouteFrom(STATIC);
    t.equal(await field('ipv4.dns'), `${named},${second}`);
    t.match(
      await put({ ipv4: { method: 'disabled' }, dns: [] }),
      problem(409, 'routes_lost', { detail: /route to 172.16.0.0\/12/ }),
    );
  });

  await t.test('a server that stays keeps its name, and a reset brings all back', async (t) => {
    await confirm(await tryOut({ dns: ['10.0.2.4', '10.0.2.9'] }));
    t.equal(await field('ipv4.dns'), `10.0.2.4,${second}`);
    await confirm(await pending(reset()));
    await untilAt(LEASE);
    await untilRouteFrom(LEASE);
    t.equal(await field('ipv4.dns,ipv4.routes'), before);
  });

  await t.test('a profile that is private to a user spoils only its own link', async (t) => {
    await modify('connection.permissions user:root');
    t.match(await read(), {
      config: null,
      configurable: false,
      configError: /settings of eth0 cannot be read/,
    });
    t.has(await read('eth1'), { configurable: true, config: { ipv4: { method: 'dhcp' } } });
  });
}

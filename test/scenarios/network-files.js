import { problem } from '../support/client.js';
import { eventually } from '../support/wait.js';
import { networkSteps } from './network.js';

export const FILE = '/run/systemd/network/10-netplan-eth1.network';
const CONFIG = '/v1/network/interfaces/eth1/config';
export const eth1File = (lines) => `[Match]\nName=eth1\n\n[Network]\n${lines}\n`;
export const staticAt = (address, gateway) => ({
  ipv4: { method: 'static', addresses: [address], gateway },
});

/**
 * eth1 under files that others wrote. `networkd` is the daemon as seen from outside:
 * `write(path, content, mode)`, `load(files, mode)`, which replaces the files of the last call and
 * waits for networkd, `routes()`, `master()` and `untilConfigured()`.
 */
export async function networkFileScenarios(t, target, networkd) {
  const { api, system } = target;
  const { put, read, tryOut, rollback, confirm, pending, ipv4Of } = networkSteps(target);
  const untilAt = (...addresses) =>
    eventually(
      `eth1 to have ${addresses}`,
      async () => `${await ipv4Of('eth1')}` === `${addresses}`,
    );
  const capability = async () => (await api.read('/v1/capabilities')).features.network;
  const dryRun = (body) => api.put(`${CONFIG}?dryRun=true`, body);

  await t.test('netplan’s file, which only root can read, is read and changed', async (t) => {
    const lines =
      'Address=192.168.44.20/24\nDNS=192.168.44.53\n[Route]\nDestination=0.0.0.0/0\nGateway=192.168.44.1\nMetric=2000';
    await networkd.load({ [FILE]: eth1File(lines) }, 0o640);
    await untilAt('192.168.44.20/24');
    // On a busy core, the first read can give up before the root helper has started.
    await eventually('the settings', async () => (await read('eth1')).config);
    const { ipv4 } = staticAt('192.168.44.20/24', '192.168.44.1');
    t.has(await read('eth1'), {
      config: { ipv4: { ...ipv4, routeMetric: 2000 }, dns: ['192.168.44.53'] },
      configError: null,
      configurable: true,
    });
    t.strictSame(await capability(), { usable: true, reason: null, detail: null });
    const change = await tryOut(staticAt('192.168.44.21/24', '192.168.44.1'), 'eth1');
    t.strictSame(await ipv4Of('eth1'), ['192.168.44.21/24']);
    await rollback(change);
    t.strictSame(await ipv4Of('eth1'), ['192.168.44.20/24']);

    await networkd.write(
      FILE,
      eth1File(`${lines}\n[DHCPv4]\nSendOption=224:string:hunter2`),
      0o640,
    );
    const refusal = await put({ dns: [] }, 'eth1');
    t.match(refusal, problem(501, 'unsupported', { detail: /SendOption= may be a secret/ }));
    t.notMatch(JSON.stringify([refusal.body, await read('eth1')]), 'hunter2');
  });

  await t.test('a file that cannot be understood spoils only its link, and says why', async (t) => {
    await networkd.write(FILE, Buffer.from(eth1File('Description=caf\xe9'), 'latin1'), 0o644);
    const why =
      /settings of eth1 cannot be read: line 5 of \/run\S+eth1.network is not valid UTF-8/;
    const eth1 = await read('eth1');
    t.match(eth1, {
      backend: 'networkd',
      configurable: false,
      configError: why,
      notConfigurableReason: why,
    });
    t.strictSame([eth1.config, eth1.configSource, eth1.dns], [null, null, ['192.168.44.53']]);
    t.match(await dryRun({ dns: [] }), problem(501, 'unsupported', { detail: why }));
    t.has(await api.put('/v1/network/interfaces/eth0/config?dryRun=true', { dns: [] }), {
      status: 200,
    });
    t.match(await capability(), { usable: true, detail: why });
    const { findings } = await api.read('/v1/doctor');
    t.match(
      findings.filter(({ feature }) => feature === 'network'),
      [{ status: 'warning', detail: why, fix: /^(?!.*Restart).*the other interfaces can/ }],
    );
  });

  await t.test('odd syntax and bad values are read as networkd reads them', async (t) => {
    const main = [
      '\xef\xbb\xbf[Match]\r\nName=eth1\r\n# caf\xe9\r\n[Network]\r\nDHCP=no\r\nDHCP=ipv4 # no comment',
      'Address = \\\n; between\n  192.168.44.20/24\nAddress=192.168.44.99/33\nAddress=192.168.44.98/255.255.255.0',
      'IPv6AcceptRA=OFF\nIPv6AcceptRA=perhaps\nDNS=192.168.44.9\nDNS=\nDNS=nonsense 192.168.44.53:53',
      'Address=192.168.46.1/24\nAddress=\nAddress=192.168.47.1/24',
      '[Address]\nAddress=192.168.44.97/24\nPreferredLifetime=5\n[network]\nAddress=192.168.44.96/24',
      '[Route]\nGateway=192.168.47.2\nMetric=5x\n[Route]\nGateway=192.168.47.4\nMetric=\n[Route]\nGateway=192.168.47.3\nMetric=0x800',
    ];
    await networkd.load({
      [FILE]: Buffer.from(main.join('\n'), 'latin1'),
      [`${FILE}.d/10-more.conf`]: '[Address]\nAddress=192.168.45.20/24',
      [`${FILE}.d/.20-hidden.conf`]: '[Network]\nAddress=192.168.44.95/24',
      [`${FILE}.d/30-empty.conf`]: '',
    });
    await networkd.untilConfigured();
    const { config } = await read('eth1');
    // Which ones there are depends on whether this networkd knows the empty Address=.
    t.strictSame(config.ipv4.addresses.toSorted(), await ipv4Of('eth1'));
    t.has(config, {
      ipv4: { method: 'static', gateway: '192.168.47.3', routeMetric: 2048 },
      ipv6: { method: 'link-local' },
    });
    t.strictSame(
      [await system.gateway('eth1'), await system.routeMetric('eth1')],
      ['192.168.47.3', 2048],
    );
    t.strictSame(config.dns, ['192.168.44.53']);
  });

  await t.test(
    'an address without a length has the one in force, and holds up no change',
    async (t) => {
      await networkd.load({ [FILE]: eth1File('Address=192.168.44.30\nIPv6AcceptRA=no') });
      await networkd.untilConfigured();
      const addresses = await ipv4Of('eth1');
      t.match(`${addresses}`, /^192.168.44.30\/(24|32)$/);
      t.strictSame((await read('eth1')).config.ipv4.addresses, addresses);
      const change = await tryOut({ dns: ['192.168.44.53'] }, 'eth1');
      t.strictSame([change.config.ipv4.addresses, await ipv4Of('eth1')], [addresses, addresses]);
      t.has((await rollback(change)).body, { state: 'rolled-back' });
    },
  );

  await t.test(
    'routes follow the address, and one that cannot is never lost in silence',
    async (t) => {
      const lines = [
        'Address=192.168.44.20/24\nIPv6AcceptRA=no\n[Route]\nGateway=192.168.44.1\nMetric=2000',
        '[Route]\nDestination=172.20.0.0/16\nGateway=192.168.44.1\nPreferredSource=192.168.44.20\nTable=7',
        '[Route]\nDestination=172.21.0.0/16\nGateway=192.168.44.9\nPreferredSource=192.168.44.20',
      ];
      await networkd.load({ [FILE]: eth1File(lines.join('\n')) });
      await networkd.untilConfigured();
      const before = await networkd.routes();
      const near = await tryOut(staticAt('192.168.44.21/24', '192.168.44.1'), 'eth1');
      t.strictSame(await networkd.routes(), [
        '172.20.0.0/16 via 192.168.44.1 src 192.168.44.21',
        '172.21.0.0/16 via 192.168.44.9 src 192.168.44.21',
      ]);
      await networkd.untilConfigured();
      await rollback(near);

      const far = staticAt('192.168.55.20/24', '192.168.55.1');
      const lost = /route to 172.21.0.0\/16 via 192.168.44.9 would be lost/;
      for (const reply of [await dryRun(far), await put(far, 'eth1')]) {
        t.match(reply, problem(409, 'routes_lost', { detail: lost }));
      }
      t.match((await dryRun({ ...far, dropRoutes: true })).body.warnings, [
        { code: 'route_changed', detail: /172.20.0.0\/16 .* new gateway, 192.168.55.1/ },
        { code: 'route_changed', detail: /172.20.0.0\/16 .* source 192.168.55.20/ },
        { code: 'route_lost', detail: lost },
      ]);
      const moved = await tryOut({ ...far, dropRoutes: true }, 'eth1');
      t.strictSame(await networkd.routes(), ['172.20.0.0/16 via 192.168.55.1 src 192.168.55.20']);
      await networkd.untilConfigured();
      await rollback(moved);
      await networkd.untilConfigured();
      t.strictSame([before.length, await networkd.routes()], [2, before]);
    },
  );

  await t.test('an image’s route that cannot work holds up no change and no reset', async (t) => {
    const lines = [
      'Address=192.168.44.20/32\nIPv6AcceptRA=no\n[Route]\nGateway=192.168.44.1\nMetric=2000',
      '[Route]\nDestination=172.20.0.0/16\nGateway=192.168.44.1',
    ];
    await networkd.load({ [FILE]: eth1File(lines.join('\n')) });
    await untilAt('192.168.44.20/32');
    t.has(await rollback(await tryOut({ dns: ['192.168.44.53'] }, 'eth1')), { status: 200 });
    await confirm(await tryOut(staticAt('192.168.44.21/24', '192.168.44.1'), 'eth1'));
    t.match(`${await networkd.routes()}`, '172.20.0.0/16 via 192.168.44.1');
    t.has(await confirm(await pending(api.delete(CONFIG))), { body: { state: 'confirmed' } });
    await untilAt('192.168.44.20/32');
  });

  await t.test('a port is refused, naming what it is a port of', async (t) => {
    for (const [key, name] of Object.entries({ Bridge: 'br0', Bond: 'bond7', VRF: 'vrf0' })) {
      await networkd.load({
        [FILE]: eth1File(`${key}=${name}`),
        [`/run/systemd/network/10-${name}.netdev`]: `[NetDev]\nName=${name}\nKind=${key.toLowerCase()}\n[VRF]\nTable=9\n`,
      });
      await eventually(`eth1 to join ${name}`, async () => (await networkd.master()) === name);
      const detail = `eth1 is a port of ${name}. Configure ${name}.`;
      t.has(await read('eth1'), {
        configurable: false,
        notConfigurableReason: detail,
        configError: null,
        config: { ipv6: { method: key === 'VRF' ? 'auto' : 'disabled' } },
      });
      t.match(
        await put(staticAt('192.168.44.20/24'), 'eth1'),
        problem(501, 'unsupported', { detail }),
      );
    }
  });
}

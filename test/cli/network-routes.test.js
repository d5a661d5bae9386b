import t from 'tap';
import { eth1File, FILE } from '../scenarios/network-files.js';
import { simulated } from '../support/simulated.js';
import { laptop } from './support.js';

const lines = 'Address=10.7.0.5/24\n[Route]\nDestination=172.20.0.0/16\nGateway=10.7.0.9';
const { api, board, system } = await simulated(t, {}, ({ disk }) =>
  disk.write(FILE, eth1File(lines)),
);
const ctl = laptop(t, { socketPath: api.options.socketPath });

await t.test('a route is dropped only with --drop-routes, and is named either way', async (t) => {
  const set = 'network set eth1 --address 10.8.0.5/24';
  const lost = /route to 172.20.0.0\/16 via 10.7.0.9 would be lost/;
  const refused = await ctl(`${set} -y`);
  t.match(refused, { code: 1, stderr: lost });
  t.match(refused.stderr, 'add --drop-routes');
  t.match(await ctl(`${set} --drop-routes --dry-run`), { code: 0, stdout: lost });
  t.match(await ctl(`${set} --drop-routes -y --keep`), { code: 0, stderr: lost });
  t.ok(system.reachableAt('10.8.0.5'));
  t.strictSame(board.networkd.routesOf('eth1'), []);
});

await t.test('leaving DHCP without a gateway is warned of', async (t) => {
  t.match(await ctl('network set eth0 --address 10.0.2.50/24 --dry-run'), {
    code: 0,
    stdout: /eth0 loses its default route via 10.0.2.2/,
  });
});

import t from 'tap';
import { conformance } from './conformance.js';

conformance(t, 'networkd', {
  prepare: ({ disk }) =>
    disk.write(
      '/etc/systemd/network/80-wired.network.d/site.conf',
      '[Link]\nMTUBytes=1400\n[Route]\nDestination=172.16.0.0/12\nScope=link',
    ),
  system: ({ networkd }) => ({
    hasForeignSetting: () =>
      networkd.routesOf('eth0').some(({ destination }) => destination === '172.16.0.0/12'),
  }),
});

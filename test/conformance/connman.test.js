import t from 'tap';
import { connmanctl, ETH0_SERVICE } from '../support/connman.js';
import { conformance } from './conformance.js';

const MAIN_CONF = '[General]\nNetworkInterfaceBlacklist=mgmt\nEnableOnlineCheck=false';
const PROXY = 'proxy.site.example:3128';

conformance(t, 'connman', {
  prepare({ disk, halted }) {
    disk.write('/etc/connman/main.conf', MAIN_CONF);
    // As on the virtual board, only from the second boot on: the agent must manage without it too.
    halted.add(() =>
      disk.write(
        '/etc/connman/main.conf',
        `${MAIN_CONF}\nAlwaysConnectedTechnologies=ethernet,wifi`,
      ),
    );
    disk.write('/var/lib/connman/settings', '[WiFi]\nEnable=true');
    disk.write(
      `/var/lib/connman/${ETH0_SERVICE}/settings`,
      `[${ETH0_SERVICE}]\nProxy.Method=manual\nProxy.Servers=${PROXY};`,
    );
  },
  system(board) {
    const { properties, setIpv4, service } = connmanctl(board);
    return {
      // Of two cables, ConnMan gives only one a default route.
      gateway: (name, family = 4) => board.connman.gatewayOf(name, `IPv${family}`),
      hasForeignSetting: async () =>
        (await properties(ETH0_SERVICE))['Proxy.Configuration'].Servers?.includes(PROXY),
      async connectInConnman(id, Address) {
        await setIpv4(id, { Method: 'manual', Address, Netmask: '255.255.255.0' });
        await service(id, 'Connect');
      },
    };
  },
});

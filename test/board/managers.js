import { eventually } from '../support/wait.js';

const eth0Service = 'ethernet_525400123456_cable';

/**
 * For each manager: its units, how the image gives eth0 a setting that the API does not model, how its
 * own tools show that setting, and a change that the service user must be refused.
 */
export const managers = {
  networkd: {
    units: 'systemd-networkd.socket systemd-networkd.service',
    service: 'systemd-networkd',
    changeDirectly: 'networkctl reconfigure eth0',
    addForeignSetting: `mkdir -p /etc/systemd/network/80-wired.network.d
      printf '[Link]\\nMTUBytes=1400\\n[Route]\\nDestination=172.16.0.0/12\\nScope=link\\n' >/etc/systemd/network/80-wired.network.d/site.conf
      networkctl reload`,
    hasForeignSetting:
      'ip link show eth0 | grep -q "mtu 1400" && ip route show dev eth0 | grep -q ^172.16',
  },
  networkmanager: {
    units: 'NetworkManager.service',
    service: 'NetworkManager',
    changeDirectly: 'nmcli connection modify site ipv4.dns 10.0.2.66',
    // eth1 keeps the profile that NetworkManager makes up by itself.
    addForeignSetting: `nmcli connection show site || nmcli connection add type ethernet ifname eth0 con-name site ethernet.mtu 1400 ipv4.routes 172.16.0.0/12
      nmcli connection up site`,
    hasForeignSetting:
      'ip link show eth0 | grep -q "mtu 1400" && ip route show dev eth0 | grep -q ^172.16',
  },
  connman: {
    units: 'connman.service',
    service: 'connman',
    changeDirectly: `busctl call net.connman /net/connman/service/${eth0Service} net.connman.Service Disconnect`,
    // Otherwise it leaves Wi-Fi off at boot while there is a cable, and takes mgmt0 before udev has
    // given it the name that is blacklisted.
    beforeBoots: `echo AlwaysConnectedTechnologies=ethernet,wifi >>/etc/connman/main.conf
      mkdir -p /etc/systemd/system/connman.service.d
      printf '[Unit]\\nAfter=mgmt.service\\n' >/etc/systemd/system/connman.service.d/mgmt.conf`,
    // Not a time server: ConnMan 1.44 does not reconnect a service with one after its cable is pulled.
    addForeignSetting: `connmanctl connect ethernet_525400123457_cable; connmanctl connect ${eth0Service}
      connmanctl config ${eth0Service} --proxy manual proxy.site.example:3128`,
    hasForeignSetting: `connmanctl services ${eth0Service} | grep -q "Proxy.Configuration.*proxy.site.example"`,
  },
};

/** Makes the board one whose image runs this manager, and takes away what the others left. */
export async function useManager({ board, api }, name) {
  const others = Object.values(managers).filter((manager) => manager !== managers[name]);
  // Bluetooth is done with, and would slow every boot.
  const unwanted = `${others.map(({ units }) => units).join(' ')} board-agent-wifi@wlan0 btvirt bluetooth`;
  await board.run(`systemctl --quiet --no-reload disable ${unwanted}
    systemctl --quiet enable ${managers[name].units}
    systemctl --quiet stop ${unwanted}
    systemctl restart wpa_supplicant
    rfkill unblock wlan
    sed -i -E '/^(hci_vhci|uinput|algif_)/d' /etc/modules-load.d/board.conf`);
  if ((await board.attempt(`systemctl -q is-active ${managers[name].service}`)).status !== 0) {
    await board.run(`for link in eth0 eth1 wlan0; do ip address flush $link; ip link set $link down mtu 1500; done
      systemctl start ${managers[name].units}`);
  }
  await eventually(`${name} to have eth0 and eth1`, async () => {
    const { items } = await api.read('/v1/network/interfaces');
    return (
      items.filter((link) => link.name.startsWith('eth') && link.backend === name && link.config)
        .length === 2
    );
  });
  await board.run(`${managers[name].addForeignSetting}; sync`);
}

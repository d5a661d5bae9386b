import t from 'tap';
import { profileScenarios } from '../board/network-profiles.js';
import { addProfile, networkManagerShell } from '../support/network-manager.js';
import { conformance } from './conformance.js';

conformance(t, 'networkmanager', {
  // eth1 keeps the profile that NetworkManager makes up by itself.
  async prepare(board) {
    const unmanaged = '[keyfile]\nunmanaged-devices=interface-name:mgmt0';
    board.disk.write('/etc/NetworkManager/conf.d/mgmt.conf', unmanaged);
    addProfile(board, 'site', 'eth0');
    await networkManagerShell(board).run('nmcli connection modify site ipv4.routes 172.16.0.0/12');
  },
  system: ({ manager }) => ({
    hasForeignSetting: () =>
      manager.ipConfigsOf('eth0')[0].routes.some(({ dest }) => dest === '172.16.0.0'),
  }),
  parts: {
    profile: (t, target) =>
      profileScenarios(t, { ...target, board: networkManagerShell(target.board) }),
  },
});

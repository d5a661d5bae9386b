import type { SimulatedFeature } from '../../feature.ts';
import { Logind } from './logind.ts';

export const power: SimulatedFeature = {
  name: 'power',
  install(board) {
    const { systemd, shutdown } = board;
    const logind = new Logind(board.bus.address, shutdown.emit.bind(shutdown));
    board.addDaemon(logind);
    systemd.addUnit('poweroff.target', 'System Power Off');
    systemd.addUnit('reboot.target', 'System Reboot');
    systemd.unitRunning.add((name) => {
      if (name === 'poweroff.target') shutdown.emit('poweroff');
      if (name === 'reboot.target') shutdown.emit('reboot');
    });
    return { logind };
  },
};

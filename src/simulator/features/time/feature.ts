import type { SimulatedFeature } from '../../feature.ts';
import { Timedated, Timesyncd, TIMESYNCD_UNIT } from './timedated.ts';

export const time: SimulatedFeature = {
  name: 'time',
  install(board) {
    const timedated = new Timedated(board.bus.address, board.disk, board.systemd);
    const timesyncd = new Timesyncd(board.bus.address, board.disk);
    board.addActivatable(timedated);
    board.addService(timesyncd, TIMESYNCD_UNIT, 'Network Time Synchronization');
    return { timedated, timesyncd };
  },
};

import type { SimulatedFeature } from '../../feature.ts';
import { Bluetoothd } from './bluetoothd.ts';

export const bluetooth: SimulatedFeature = {
  name: 'bluetooth',
  install(board) {
    const bluetoothd = new Bluetoothd(board.bus.address, board.disk);
    board.addService(bluetoothd, 'bluetooth.service', 'Bluetooth service');
    return { bluetoothd };
  },
};

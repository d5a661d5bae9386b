import type { SimulatedFeature } from '../../feature.ts';
import { Hostnamed } from './hostnamed.ts';

export const system: SimulatedFeature = {
  name: 'system',
  install(board) {
    const hostnamed = new Hostnamed(board.bus.address, board.disk);
    board.addActivatable(hostnamed);
    return { hostnamed };
  },
};

import type { SimulatedFeature } from '../../feature.ts';
import { Avahid } from './avahi.ts';

export const mdns: SimulatedFeature = {
  name: 'mdns',
  install(board) {
    const avahid = new Avahid(board.bus.address);
    // Nobody could hear it, so it runs only when a test starts it.
    board.addDaemon(avahid, () => false);
    return { avahid };
  },
};

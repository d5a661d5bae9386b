import type { SimulatedFeature } from './feature.ts';
import { bluetooth } from './features/bluetooth/feature.ts';
import { hotkeys } from './features/hotkeys/feature.ts';
import { logs } from './features/logs/feature.ts';
import { mdns } from './features/mdns/feature.ts';
import { network } from './features/network/feature.ts';
import { power } from './features/power/feature.ts';
import { system } from './features/system/feature.ts';
import { time } from './features/time/feature.ts';
import { units } from './features/units/feature.ts';

/** The features that have something to simulate. */
// prettier-ignore
export const features: SimulatedFeature[] = [
  system,
  power,
  units,
  time,
  bluetooth,
  network,
  hotkeys,
  mdns,
  logs,
];

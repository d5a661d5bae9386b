import { bluetooth } from './features/bluetooth/index.ts';
import { doctor } from './features/doctor/index.ts';
import { explorer } from './features/explorer/index.ts';
import { hotkeys } from './features/hotkeys/index.ts';
import { logs } from './features/logs/index.ts';
import { network } from './features/network/index.ts';
import { power } from './features/power/index.ts';
import { support } from './features/support/index.ts';
import { system } from './features/system/index.ts';
import { time } from './features/time/index.ts';
import { units } from './features/units/index.ts';
import type { Feature } from './lib/feature.tsx';

/** Banners and other slots are filled in this order. */
export const features: Feature[] = [
  // One to a line, so that a feature can be deleted by its lines.
  system,
  power,
  units,
  time,
  bluetooth,
  network,
  hotkeys,
  doctor,
  logs,
  support,
  explorer,
];

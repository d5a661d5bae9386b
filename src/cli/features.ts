import type { Feature } from './feature.ts';
import { bluetooth } from './features/bluetooth/index.ts';
import { doctor } from './features/doctor/index.ts';
import { explorer } from './features/explorer/index.ts';
import { logs } from './features/logs/index.ts';
import { metrics } from './features/metrics/index.ts';
import { network } from './features/network/index.ts';
import { power } from './features/power/index.ts';
import { support } from './features/support/index.ts';
import { system } from './features/system/index.ts';
import { time } from './features/time/index.ts';
import { units } from './features/units/index.ts';

/** `boardctl status` shows their parts in this order. */
export const features: Feature[] = [
  // One to a line, so that a feature can be deleted by its lines.
  system,
  time,
  network,
  units,
  power,
  doctor,
  logs,
  bluetooth,
  support,
  metrics,
  explorer,
];

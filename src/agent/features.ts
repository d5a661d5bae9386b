import { bluetooth } from './features/bluetooth/definition.ts';
import { doctor } from './features/doctor/definition.ts';
import { explorer } from './features/explorer/definition.ts';
import { hotkeys } from './features/hotkeys/definition.ts';
import { logs } from './features/logs/definition.ts';
import { mdns } from './features/mdns/definition.ts';
import { metrics } from './features/metrics/definition.ts';
import { network } from './features/network/definition.ts';
import { power } from './features/power/definition.ts';
import { support } from './features/support/definition.ts';
import { system } from './features/system/definition.ts';
import { time } from './features/time/definition.ts';
import { units } from './features/units/definition.ts';
import type { Definition } from './registry/feature.ts';

/** `board-agent doctor` runs it too. */
export const doctorFeature = doctor({ power });

/** In the order of /capabilities, doctor and the OpenAPI document. */
export const definitions: Definition[] = [
  system,
  power,
  units,
  time,
  bluetooth,
  network,
  hotkeys({ power, units }),
  mdns,
  doctorFeature,
  logs,
  metrics,
  support,
  explorer,
];

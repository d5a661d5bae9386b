import type { Logger } from '../../core/log.ts';
import type { Platform } from '../../core/platform.ts';
import type { Privileged } from '../../core/privileged.ts';
import type { SharedDaemons } from './daemons.ts';

/** What the back ends are made from, in the agent and in the root helper alike. */
export interface NetworkParts extends SharedDaemons {
  platform: Platform;
  helper: Privileged;
  log: Logger;
}

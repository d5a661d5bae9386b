import { monotonicMs } from '../../core/clock.ts';
import type { Publish } from '../../core/events.ts';
import { logRefreshFailure } from '../../core/feature.ts';
import type { Logger } from '../../core/log.ts';
import type { Systemd1 } from '../../bus/systemd1.ts';
import type { unitEvents } from './schemas.ts';

/**
 * Turns systemd's signals into events without reading anything back: reading a stopped unit loads
 * it, which would signal again.
 */
export function watchUnits(systemd1: Systemd1, publish: Publish<typeof unitEvents>, log: Logger) {
  const subscribe = (): void => {
    if (systemd1.running) systemd1.subscribe().catch(logRefreshFailure(log, "systemd's signals"));
  };
  const watchingSince = BigInt(Math.floor(monotonicMs() * 1000));
  const lastStates = new Map<string, string>();
  let reloading = false;

  // A reload removes every unit and then announces it anew, with its old time stamp.
  systemd1.onReloading((active) => {
    reloading = active;
    if (!active) publish('unit.files-changed', {});
  });
  systemd1.onUnitRemoved((name) => {
    if (reloading) return;
    // A unit that is collected as it fails has no further change to signal.
    if (lastStates.get(name)?.startsWith('failed/')) {
      publish('unit.changed', { name, activeState: 'inactive', subState: 'dead' });
    }
    lastStates.delete(name);
  });
  systemd1.onUnitState((name, { ActiveState, SubState, StateChangeTimestampMonotonic }) => {
    const state = `${ActiveState}/${SubState}`;
    if (StateChangeTimestampMonotonic < watchingSince || lastStates.get(name) === state) return;
    lastStates.set(name, state);
    publish('unit.changed', { name, activeState: ActiveState, subState: SubState });
  });
  systemd1.onUnitFilesChanged(() => {
    publish('unit.files-changed', {});
  });
  systemd1.ownerChanged.add(() => {
    reloading = false;
    lastStates.clear();
    subscribe();
  });
  subscribe();
}

import { monotonicMs } from '../../core/clock.ts';
import { logRefreshFailure } from '../../core/refresh.ts';
import type { FeatureContext } from '../../registry/feature.ts';
import type { Systemd1 } from '../../bus/systemd1.ts';
import type { FailedUnitList } from './failed-units.ts';
import type { unitEvents } from './schemas.ts';

/**
 * Turns systemd's signals into events without reading anything back: reading a stopped unit loads
 * it, which would signal again.
 */
export function watchUnits(
  { publish, log }: FeatureContext<typeof unitEvents>,
  systemd1: Systemd1,
  failedUnits: FailedUnitList,
): void {
  const changed = (name: string, activeState: string, subState: string): void => {
    publish('unit.changed', { name, activeState, subState });
    failedUnits.update({ name, activeState });
  };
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
      changed(name, 'inactive', 'dead');
    }
    lastStates.delete(name);
  });
  systemd1.onUnitState((name, { ActiveState, SubState, StateChangeTimestampMonotonic }) => {
    const state = `${ActiveState}/${SubState}`;
    if (StateChangeTimestampMonotonic < watchingSince || lastStates.get(name) === state) return;
    lastStates.set(name, state);
    changed(name, ActiveState, SubState);
  });
  systemd1.onUnitFilesChanged(() => publish('unit.files-changed', {}));
  systemd1.ownerChanged.add(() => {
    reloading = false;
    lastStates.clear();
    subscribe();
  });
  subscribe();
}

import type { Systemd1 } from '../../bus/systemd1.ts';
import { type Metric, metric, type Sample } from '../../registry/metrics.ts';

const ACTIVE_STATES = ['active', 'reloading', 'activating', 'deactivating', 'inactive', 'failed'];

/** Not through /v1/units, whose search for every unit's file takes seconds on a slow core. */
export function unitMetrics(systemd1: Systemd1, managed: string[]): () => Promise<Metric[]> {
  // A managed name may be an alias. Asking loads the unit, which is too costly for every scrape.
  let ids: string[] | undefined;
  return async () => {
    ids ??= (await systemd1.listUnitsByNames(managed)).map(({ Id }) => Id);
    return describe(await systemd1.listUnits(), ids);
  };
}

function describe(loaded: { Id: string; ActiveState: string }[], managed: string[]): Metric[] {
  const inState = (state: string) => loaded.filter(({ ActiveState }) => ActiveState === state);
  // systemd unloads only what is inactive.
  const states = new Map(managed.map((id) => [id, 'inactive']));
  for (const { Id, ActiveState } of loaded) {
    if (states.has(Id) || ActiveState === 'failed') states.set(Id, ActiveState);
  }
  return [
    metric(
      'board_units',
      'Loaded units in each state.',
      ACTIVE_STATES.map((state): Sample => [{ state }, inState(state).length]),
    ),
    metric(
      'board_unit_state',
      'The state of each managed or failed unit.',
      [...states].flatMap(([unit, actual]) =>
        ACTIVE_STATES.map((state): Sample => [{ unit, state }, state === actual]),
      ),
    ),
  ];
}

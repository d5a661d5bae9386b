import { timeFromMicroseconds } from '../../core/clock.ts';
import { AgentError } from '../../core/errors.ts';
import { compareNames, matchesGlob } from '../../../common/text.ts';
import type { ListedUnit, Systemd1 } from '../../bus/systemd1.ts';
import { FileStates } from './file-states.ts';
import type { Unit, UnitFilter, UnitSummary } from './schemas.ts';
import { typeOfUnit } from '../../core/unit-names.ts';
import { ACTIVE_STATES, assertKnownState } from './states.ts';

const UNKNOWN_COUNTER = 2n ** 64n - 1n;
const CLD_EXITED = 1;

function bytesOf(counter = UNKNOWN_COUNTER): number | null {
  return counter === UNKNOWN_COUNTER ? null : Number(counter);
}

function summarize(
  row: ListedUnit,
  fileState: string | undefined,
  manageable: boolean,
): UnitSummary {
  return {
    name: row.Id,
    description: row.Description,
    loadState: row.LoadState,
    activeState: row.ActiveState,
    subState: row.SubState,
    unitFileState: fileState === '' ? null : (fileState ?? null),
    manageable,
  };
}

/** Reads units, live. */
export class UnitReader {
  readonly fileStates: FileStates;

  constructor(
    private readonly systemd1: Systemd1,
    private readonly managed: string[],
  ) {
    this.fileStates = new FileStates(systemd1);
  }

  /** What systemd has loaded, and the managed units, which it unloads while they are stopped. */
  async list({ type, state, pattern, manageable }: UnitFilter): Promise<UnitSummary[]> {
    const loaded = await this.systemd1.listUnits();
    const loadedIds = new Set(loaded.map(({ Id }) => Id));
    const others = await this.systemd1.listUnitsByNames(
      this.managed.filter((name) => !loadedIds.has(name)),
    );
    const managedIds = new Set([...this.managed, ...others.map(({ Id }) => Id)]);
    const all = new Map([...loaded, ...others].map((row) => [row.Id, row]));
    this.fileStates.forgetAllBut(all);
    const rows = [...all.values()].filter(
      ({ Id, ActiveState, SubState }) =>
        (!type || typeOfUnit(Id) === type) &&
        // Before the file states, which are slow to get.
        (!ACTIVE_STATES.includes(state ?? '') || ActiveState === state || SubState === state) &&
        (!pattern || matchesGlob(Id, pattern)) &&
        (manageable === undefined || managedIds.has(Id) === manageable),
    );
    const fileStates = await this.fileStates.read(rows);
    const units = rows
      .map((row) => summarize(row, fileStates.get(row.Id), managedIds.has(row.Id)))
      .filter(
        (unit) =>
          !state ||
          [unit.loadState, unit.activeState, unit.subState, unit.unitFileState].includes(state),
      )
      .sort((a, b) => compareNames(a.name, b.name));
    // Only now, so that a state of a later systemd still finds its units.
    if (state && units.length === 0) assertKnownState(state);
    return units;
  }

  async read(name: string): Promise<Unit> {
    return (await this.inspect(name)).unit;
  }

  /** The unit, and what else it takes to judge a job. */
  async inspect(name: string) {
    const [row, service] = await Promise.all([
      this.systemd1.unit(name),
      typeOfUnit(name) === 'service' ? this.systemd1.service(name) : null,
    ]);
    if (row.LoadState === 'not-found' && row.ActiveState === 'inactive') {
      throw new AgentError('not_found', `No unit named ${name} is installed.`);
    }
    const manageable = row.Names.some((alias) => this.managed.includes(alias));
    const exited = service?.ExecMainCode === CLD_EXITED;
    const unit: Unit = {
      ...summarize(row, row.UnitFileState, manageable),
      since: timeFromMicroseconds(row.StateChangeTimestamp),
      canReload: row.CanReload,
      result: service?.Result ?? null,
      mainPid: service?.MainPID === 0 ? null : (service?.MainPID ?? null),
      exitStatus: exited ? service.ExecMainStatus : null,
      restarts: service?.NRestarts ?? null,
      memoryBytes: bytesOf(service?.MemoryCurrent),
    };
    return {
      unit,
      serviceType: service?.Type,
      conditionsHeld: row.ConditionResult,
    };
  }
}

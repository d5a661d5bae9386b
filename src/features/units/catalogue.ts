import { timeFromMicroseconds } from '../../core/clock.ts';
import { AgentError, nullOn } from '../../core/errors.ts';
import { compareNames, matchesGlob } from '../../core/text.ts';
import type { Systemd1 } from '../../daemons/systemd1.ts';
import type { Unit, UnitFilter, UnitSummary } from './schemas.ts';
import { typeOfUnit } from './settings.ts';

const UNKNOWN_COUNTER = 2n ** 64n - 1n;
const CLD_EXITED = 1;
const ACTIVE_STATES = ['active', 'inactive', 'failed', 'activating', 'deactivating', 'reloading'];
// systemd holds every file to every name, so beyond this it is quicker to ask for them all.
const MAX_NAMED_FILES = 256;

type Row = Awaited<ReturnType<Systemd1['listUnits']>>[number];

export function bytesOf(counter = UNKNOWN_COUNTER): number | null {
  return counter === UNKNOWN_COUNTER ? null : Number(counter);
}

function summarize(row: Row, fileState: string | undefined, manageable: boolean): UnitSummary {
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
export class UnitCatalogue {
  constructor(
    private readonly systemd1: Systemd1,
    private readonly managed: string[],
  ) {}

  /** What systemd has loaded, and the managed units, which it unloads while they are stopped. */
  async list({ type, state, pattern, manageable }: UnitFilter): Promise<UnitSummary[]> {
    const [loaded, managed] = await Promise.all([
      this.systemd1.listUnits(),
      Promise.all(this.managed.map((name) => this.systemd1.unit(name))),
    ]);
    const managedIds = new Set(managed.map(({ Id }) => Id));
    const rows = [...new Map([...loaded, ...managed].map((row) => [row.Id, row])).values()].filter(
      ({ Id, ActiveState, SubState }) =>
        (!type || typeOfUnit(Id) === type) &&
        // Before the file states, which are slow to get.
        (!ACTIVE_STATES.includes(state ?? '') || ActiveState === state || SubState === state) &&
        (!pattern || matchesGlob(Id, pattern)) &&
        (manageable === undefined || managedIds.has(Id) === manageable),
    );
    const fileStates = await this.fileStates(rows.map(({ Id }) => Id));
    return rows
      .map((row) => summarize(row, fileStates.get(row.Id), managedIds.has(row.Id)))
      .filter(
        (unit) =>
          !state ||
          [unit.loadState, unit.activeState, unit.subState, unit.unitFileState].includes(state),
      )
      .sort((a, b) => compareNames(a.name, b.name));
  }

  async read(name: string): Promise<Unit> {
    return (await this.inspect(name)).unit;
  }

  /** The unit, and what else it takes to judge a job or to remember it. */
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
      changedAt: row.StateChangeTimestampMonotonic,
      controlGroup: service?.ControlGroup ?? '',
    };
  }

  private async fileStates(names: string[]): Promise<Map<string, string>> {
    const states = new Map<string, string>();
    const withFiles = names.filter((name) => typeOfUnit(name) !== 'device');
    if (withFiles.length === 0) return states;
    const patterns = withFiles.length > MAX_NAMED_FILES ? [] : withFiles;
    for (const [path, state] of await this.systemd1.listUnitFilesByPatterns(patterns)) {
      states.set(path.slice(path.lastIndexOf('/') + 1), state);
    }
    // An instance of a template has no file of its own.
    for (const name of withFiles.filter((other) => other.includes('@') && !states.has(other))) {
      states.set(name, (await this.systemd1.unitFileState(name).catch(nullOn('not_found'))) ?? '');
    }
    return states;
  }
}

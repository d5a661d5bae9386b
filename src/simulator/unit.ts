import { monotonicMs } from '../agent/core/clock.ts';
import type { Properties } from './stand-in.ts';

export interface SimulatedUnit {
  name: string;
  description: string;
  behaviour: 'runs' | 'fails' | 'slow' | 'missing-program' | 'unmet-condition' | 'oneshot';
  fileState: 'enabled' | 'disabled' | 'static' | 'masked';
  canReload: boolean;
  state: 'inactive/dead' | 'activating/start' | 'active/running' | 'failed/failed';
  exitStatus: number;
  /** On the monotonic clock, and on the wall clock. */
  changedAtMs: number;
  changedAtDate: number;
}

/** What every running service uses. */
export const MEMORY_BYTES = 12_582_912;

export type UnitDefinition = [name: string, description: string, traits?: Partial<SimulatedUnit>];

export function createUnit(...[name, description, traits]: UnitDefinition): SimulatedUnit {
  const usual = { behaviour: 'runs', fileState: 'disabled', state: 'inactive/dead' } as const;
  const changed = { changedAtMs: monotonicMs(), changedAtDate: Date.now() };
  return { name, description, ...usual, canReload: false, exitStatus: 0, ...changed, ...traits };
}

export function loadStateOf(installed: SimulatedUnit | undefined): string {
  if (!installed) return 'not-found';
  return installed.fileState === 'masked' ? 'masked' : 'loaded';
}

/** systemd answers for any name; one without a file is `not-found`. */
export function unitProperties(name: string, installed: SimulatedUnit | undefined) {
  const found = installed ?? createUnit(name, name);
  const { state, exitStatus, changedAtMs, behaviour, fileState } = found;
  const [activeState, subState] = state.split('/');
  const running = activeState === 'active';
  const microseconds = (ms: number): bigint => BigInt(Math.ceil(ms * 1000));
  const unit: Properties = {
    Id: ['s', name],
    Names: ['as', [name]],
    Description: ['s', found.description],
    LoadState: ['s', loadStateOf(installed)],
    ActiveState: ['s', activeState],
    SubState: ['s', subState],
    UnitFileState: ['s', installed ? fileState : ''],
    CanReload: ['b', found.canReload],
    // systemd unloads a unit that has ended, and forgets this with it.
    ConditionResult: ['b', activeState !== 'inactive'],
    StateChangeTimestamp: ['t', microseconds(found.changedAtDate)],
    StateChangeTimestampMonotonic: ['t', microseconds(changedAtMs)],
  };
  const program = `/usr/bin/${name.replace(/[@.].*/, '')}`;
  const service: Properties = {
    Type: ['s', behaviour === 'missing-program' ? 'simple' : 'exec'],
    Result: ['s', exitStatus === 0 ? 'success' : 'exit-code'],
    MainPID: ['u', running ? 300 + (Math.round(changedAtMs) % 30_000) : 0],
    ExecMainCode: ['i', exitStatus === 0 ? 0 : 1],
    ExecMainStatus: ['i', exitStatus],
    Environment: ['as', ['DISPLAY=:0', 'LICENCE=simulated-licence']],
    ExecStart: [
      'a(sasbttttuii)',
      [[program, [program, '--quiet'], false, 0n, 0n, 0n, 0n, 0, 0, 0]],
    ],
    NRestarts: ['u', 0],
    ControlGroup: ['s', running ? `/system.slice/${name}` : ''],
    MemoryCurrent: ['t', running ? BigInt(MEMORY_BYTES) : 2n ** 64n - 1n],
  };
  return { unit, service };
}

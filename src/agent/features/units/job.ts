import { waitUntil } from '../../core/async.ts';
import { Listeners } from '../../core/listeners.ts';
import { AgentError } from '../../core/errors.ts';
import type { JobMethod, Systemd1, UnitState } from '../../bus/systemd1.ts';
import type { UnitReader } from './reader.ts';
import type { JobVerb, Unit } from './schemas.ts';

// systemd calls a simple service started once it has forked, even if its program is missing.
const EARLY_FAILURE_MS = 1000;

const methods: Record<JobVerb, JobMethod> = {
  start: 'StartUnit',
  stop: 'StopUnit',
  restart: 'RestartUnit',
  reload: 'ReloadUnit',
};

const jobResults: Record<string, string> = {
  canceled: 'another job replaced this one',
  timeout: 'the job timed out',
  dependency: 'a unit that it depends on failed',
  assert: 'one of its Assert settings does not hold',
  invalid: 'it is not running',
  skipped: 'the job does not apply in its present state',
};

function hasCrashed(activeState: string, subState: string): boolean {
  return activeState === 'failed' || subState.startsWith('auto-restart');
}

function isStarting(activeState: string, subState: string): boolean {
  return activeState === 'activating' && !hasCrashed(activeState, subState);
}

function causeOfFailure({ result, exitStatus }: Unit): string {
  if (result === null || result === 'success') return 'it failed';
  return `it failed with result ${result}${exitStatus ? `, exit status ${exitStatus}` : ''}`;
}

/** One job, from queueing it to knowing what really came of it. */
export class Job {
  private readonly changed = new Listeners();
  private readonly name: string;
  private activeState: string;
  /** Whether the unit was seen to start. */
  private began: boolean;
  private crashed = false;

  constructor(
    private readonly systemd1: Systemd1,
    private readonly reader: UnitReader,
    private readonly before: Unit,
    private readonly verb: JobVerb,
  ) {
    this.name = before.name;
    this.activeState = before.activeState;
    this.began = isStarting(before.activeState, before.subState);
  }

  /** Resolves once the job is queued. `outcome` gives the unit, or rejects with `job_failed`. */
  async queue(): Promise<{ outcome: Promise<Unit> }> {
    // A read would miss a crash that Restart= has mended, and a oneshot that systemd has unloaded.
    const stopWatching = this.systemd1.onUnitState((name, state) => {
      if (name === this.name) this.observe(state);
    });
    try {
      // systemd merges this job into another caller's, which may have begun since `before` was read.
      const { ActiveState, SubState } = await this.systemd1.unit(this.name);
      this.began ||= isStarting(ActiveState, SubState);
      const { result } = await this.systemd1.runJob(methods[this.verb], this.name);
      return { outcome: result.then((word) => this.outcomeOf(word)).finally(stopWatching) };
    } catch (error) {
      stopWatching();
      throw error;
    }
  }

  private observe({ ActiveState, SubState }: UnitState): void {
    if (hasCrashed(ActiveState, SubState)) this.crashed ||= this.began;
    else if (ActiveState.startsWith('activ') && this.activeState !== 'active') {
      this.began = true;
      // A restart makes the start that it interrupts fail. Restart= would pass through auto-restart.
      if (this.activeState === 'failed') this.crashed = false;
    }
    this.activeState = ActiveState;
    this.changed.emit();
  }

  private async outcomeOf(result: string | null): Promise<Unit> {
    if (result === null) {
      const detail = `Contact with systemd was lost during the ${this.verb}. Read the unit's state.`;
      throw new AgentError('service_unavailable', detail);
    }
    const starts =
      this.verb === 'restart' || (this.verb === 'start' && this.before.activeState !== 'active');
    if (result === 'done' && starts) return this.outcomeOfStart();
    const unit = await this.reader.read(this.name);
    if (result === 'done') return unit;
    throw this.failure(jobResults[result] ?? causeOfFailure(unit));
  }

  private async outcomeOfStart(): Promise<Unit> {
    const first = await this.reader.inspect(this.name);
    let { unit } = first;
    if (!this.began && !first.conditionsHeld && unit.activeState !== 'active') {
      throw this.failure('one of its Condition settings does not hold');
    }
    if (unit.activeState === 'active' && ['simple', 'idle'].includes(first.serviceType ?? '')) {
      await waitUntil(() => this.crashed || this.activeState === 'inactive', {
        timeoutMs: EARLY_FAILURE_MS,
        wakeOn: (wake) => this.changed.add(wake),
      });
      unit = await this.reader.read(this.name);
    }
    if (this.crashed || hasCrashed(unit.activeState, unit.subState)) {
      throw this.failure(causeOfFailure(unit));
    }
    return unit;
  }

  private failure(cause: string): AgentError {
    const detail = `Could not ${this.verb} ${this.name}: ${cause}. See: journalctl -u ${this.name}`;
    return new AgentError('job_failed', detail);
  }
}

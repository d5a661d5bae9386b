import { within } from '../../core/async.ts';
import type { Actor } from '../../core/audit.ts';
import { auditOutcome } from '../../core/audit-outcome.ts';
import { messageOf } from '../../../common/errors.ts';
import { AgentError, hasCode, nullOn } from '../../core/errors.ts';
import type { FeatureContext } from '../../registry/feature.ts';
import { assertStorable } from '../../core/storage.ts';
import type { Systemd1 } from '../../bus/systemd1.ts';
import { UnitReader } from './reader.ts';
import { Job } from './job.ts';
import { grantUnits, setUnitEnabled, UNIT_FOLDER } from './privileged.ts';
import type { JobVerb, Unit, unitEvents } from './schemas.ts';

// For each verb of each unit, so that a start that hangs cannot keep a stop out.
const MAX_OPEN_JOBS = 16;

export class Units {
  readonly reader: UnitReader;
  private readonly openJobs = new Map<string, number>();

  constructor(
    private readonly context: FeatureContext<typeof unitEvents>,
    private readonly systemd1: Systemd1,
    managed: string[],
  ) {
    this.reader = new UnitReader(systemd1, managed);
  }

  /**
   * `finished` is false if the job outlasts the wait. Its end is published either way, and
   * `auditEnd` has it recorded for one who is not told of it.
   */
  async runJob(requested: string, verb: JobVerb, waitSeconds: number) {
    const before = await this.manageable(requested);
    const { name } = before;
    const key = `${verb} ${name}`;
    const count = (step: number) => this.openJobs.set(key, (this.openJobs.get(key) ?? 0) + step);
    if ((this.openJobs.get(key) ?? 0) >= MAX_OPEN_JOBS) {
      const detail = `${MAX_OPEN_JOBS} requests to ${key} are still waiting for their job.`;
      throw new AgentError('too_many_requests', detail);
    }
    const job = new Job(this.systemd1, this.reader, before, verb);
    count(1);
    const { outcome } = await this.withGrant(() => job.queue()).catch((error: unknown) => {
      count(-1);
      // The unit is there, so what is missing is something that it requires.
      throw hasCode(error, 'not_found') ? new AgentError('job_failed', error.message) : error;
    });
    void outcome
      .then(() => null, messageOf)
      .then((detail) => {
        count(-1);
        const succeeded = detail === null;
        this.context.publish('unit.job-finished', { name, verb, succeeded, detail });
      });
    const unit = await within(waitSeconds * 1000, outcome);
    const auditEnd = (by: Actor, replied?: Promise<void>): void =>
      auditOutcome(this.context, { by, what: key, code: 'job_failed', outcome, replied });
    return { finished: unit !== undefined, unit: unit ?? (await this.reader.read(name)), auditEnd };
  }

  async resetFailed(requested: string): Promise<Unit> {
    const { name } = await this.manageable(requested);
    // systemd has unloaded a unit that has nothing to reset.
    await this.withGrant(() => this.systemd1.resetFailedUnit(name)).catch(nullOn('not_found'));
    return this.reader.read(name);
  }

  async setEnabled(requested: string, enabled: boolean): Promise<Unit> {
    const { name } = await this.manageable(requested);
    await assertStorable(this.context.platform.root, UNIT_FOLDER, 'which units are enabled');
    await this.context.helper.run(setUnitEnabled, { name, enabled });
    const unit = await this.reader.read(name);
    const state = unit.unitFileState ?? 'without a unit file';
    if (state.startsWith('enabled') === enabled && state !== 'static') return unit;
    const cause = state === 'static' ? ', as it has no [Install] section' : '';
    const verb = enabled ? 'enable' : 'disable';
    throw new AgentError('not_applied', `Could not ${verb} ${name}: it stays ${state}${cause}.`);
  }

  private async manageable(name: string): Promise<Unit> {
    const unit = await this.reader.read(name);
    if (unit.manageable) return unit;
    const detail = `${name} is not in units.manage. Add it to the settings and restart the agent.`;
    throw new AgentError('forbidden', detail);
  }

  /** The grants are made on first need, which keeps a second Node process out of every boot. */
  private async withGrant<Result>(action: () => Promise<Result>): Promise<Result> {
    try {
      return await action();
    } catch (error) {
      if (!hasCode(error, 'agent_not_authorized')) throw error;
      await this.context.helper.run(grantUnits, {});
      return action();
    }
  }
}

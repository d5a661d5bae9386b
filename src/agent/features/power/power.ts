import { join } from 'node:path';
import * as z from 'zod';
import { within } from '../../core/async.ts';
import type { Unsubscribe } from '../../core/listeners.ts';
import { TaskQueue } from '../../core/task-queue.ts';
import { type Actor, actorSchema, failureOf, agentActor } from '../../core/audit.ts';
import { monotonicMs, secondsUntil, timeFromMicroseconds } from '../../core/clock.ts';
import { messageOf } from '../../../common/errors.ts';
import { AgentError, codeOf, hasCode, nullOn } from '../../core/errors.ts';
import type { FeatureContext } from '../../registry/feature.ts';
import { readBootId } from '../../core/platform.ts';
import { StateFile } from '../../core/state-file.ts';
import {
  MAX_DELAY_SECONDS,
  type PowerAction,
  powerActions,
  type powerEvents,
  type PowerState,
  type Scheduled,
} from './schemas.ts';
import { type PowerDaemons, Shutdown } from './shutdown.ts';

const REPLY_DEADLINE_MS = 2000;

const planSchema = z.object({
  action: z.enum(powerActions),
  // A timer that is set too far ahead goes off at once.
  monotonicMs: z.number().refine((ms) => ms > 0 && secondsUntil(ms) <= MAX_DELAY_SECONDS),
  bootId: z.string().nullable(),
  by: actorSchema.default(agentActor),
});
type Plan = z.output<typeof planSchema>;
const format = { version: 1, schema: z.object({ plan: planSchema.nullable() }) };

function describe(action: string, deadlineMs: number, source: Scheduled['source']): Scheduled {
  const at = new Date(Date.now() + deadlineMs - monotonicMs()).toISOString();
  return { action, secondsLeft: secondsUntil(deadlineMs), at, source };
}

/** Keeps delays itself, on the monotonic clock: logind's own schedule moves when the time is set. */
export class Power {
  private readonly shutdown: Shutdown;
  private readonly queue = new TaskQueue();
  // In the runtime folder, so that it outlasts a restart of the agent but not of the board.
  private readonly file: StateFile<{ plan: Plan | null }>;
  private plan: Plan | null = null;
  private cancelTimer: Unsubscribe | undefined;
  private shuttingDown = false;
  private stopped = false;
  private lastFailure: PowerState['lastFailure'] = null;

  constructor(
    private readonly context: FeatureContext<typeof powerEvents>,
    private readonly daemons: PowerDaemons,
  ) {
    this.shutdown = new Shutdown(daemons);
    const path = join(context.platform.runtimeFolder, 'shutdown.json');
    this.file = new StateFile(path, format, context.log);
  }

  async start(): Promise<void> {
    this.daemons.login1.onPrepareForShutdown((active) => {
      if (active && !this.shuttingDown)
        this.context.publish('power.shutting-down', { action: null });
      this.shuttingDown = active;
    });
    const plan = (await this.file.load())?.plan;
    if (plan?.bootId === readBootId(this.context.platform)) this.arm(plan);
  }

  stop(): void {
    this.stopped = true;
  }

  async assertUsable(): Promise<void> {
    await this.shutdown.check('poweroff', 'later');
  }

  async read(): Promise<PowerState> {
    const { via, inhibitors } = await this.shutdown.inspect();
    const ours = this.plan && describe(this.plan.action, this.plan.monotonicMs, 'agent');
    const theirs = via === 'logind' ? await this.systemSchedule() : null;
    const scheduled =
      theirs && theirs.secondsLeft < (ours?.secondsLeft ?? Infinity) ? theirs : ours;
    const { shuttingDown, lastFailure } = this;
    return { via, inhibitors, shuttingDown, scheduled, lastFailure };
  }

  /** Replaces any earlier request. Nothing happens to the board until `replied` has settled. */
  request(
    action: PowerAction,
    delaySeconds: number,
    { by, replied, callerLeft }: { by: Actor; replied?: Promise<void>; callerLeft?: Promise<void> },
  ): Promise<Scheduled> {
    return this.queue.run(async () => {
      this.assertNotShuttingDown();
      const via = await this.shutdown.check(action, delaySeconds === 0 ? 'now' : 'later');
      const bootId = readBootId(this.context.platform);
      const deadlineMs = monotonicMs() + delaySeconds * 1000;
      this.lastFailure = null;
      if (delaySeconds === 0) {
        await this.replacePlan(null);
        this.carryOut(action, by, async () => {
          await within(REPLY_DEADLINE_MS, replied ?? Promise.resolve());
          return via;
        });
      } else {
        await this.replacePlan({ action, monotonicMs: deadlineMs, bootId, by });
        this.context.publish('power.scheduled', describe(action, deadlineMs, 'agent'));
      }
      return describe(action, deadlineMs, 'agent');
    }, callerLeft);
  }

  cancel(callerLeft?: Promise<void>): Promise<void> {
    return this.queue.run(async () => {
      this.assertNotShuttingDown();
      const ours = this.plan;
      await this.replacePlan(null);
      if (ours) this.context.publish('power.cancelled', {});
      if (!(await this.systemSchedule())) return;
      await this.daemons.login1.cancelScheduledShutdown();
      if (!ours) this.context.publish('power.cancelled', {});
    }, callerLeft);
  }

  private assertNotShuttingDown(): void {
    if (!this.shuttingDown) return;
    throw new AgentError('shutdown_in_progress', 'The board is already shutting down.');
  }

  private async systemSchedule(): Promise<Scheduled | null> {
    const schedule = await this.daemons.login1
      .scheduledShutdown()
      .catch(nullOn('service_unavailable'));
    const at = schedule?.[0] ? timeFromMicroseconds(schedule[1]) : null;
    if (!schedule || at === null) return null;
    return describe(schedule[0], monotonicMs() + Date.parse(at) - Date.now(), 'system');
  }

  private async replacePlan(plan: Plan | null): Promise<void> {
    if (!plan && !this.plan) return;
    // Removing takes no room. A plan that cannot be saved must not leave an older one behind.
    if (!plan) await this.file.remove();
    else {
      await this.file.save({ plan }).catch(async (error: unknown) => {
        if (!hasCode(error, 'storage_full', 'newer_format')) throw error;
        this.context.log.warn({ err: error }, 'a restart of the agent would drop the shutdown');
        await this.file.remove();
      });
    }
    this.arm(plan);
  }

  private arm(plan: Plan | null): void {
    this.cancelTimer?.();
    this.plan = plan;
    if (!plan) return;
    const fire = async (): Promise<void> => {
      if (this.plan !== plan || this.shuttingDown) return;
      this.plan = null;
      await this.file
        .remove()
        .catch((error: unknown) =>
          this.context.log.warn({ err: error }, 'could not clear the scheduled shutdown'),
        );
      this.carryOut(plan.action, plan.by, () => this.shutdown.check(plan.action, 'now'));
    };
    const delayMs = Math.max(0, plan.monotonicMs - monotonicMs());
    this.cancelTimer = this.context.scope.after(delayMs, () => this.queue.runAlways(fire));
  }

  private carryOut(action: PowerAction, by: Actor, ready: () => Promise<PowerState['via']>): void {
    const { log, audit, board } = this.context;
    this.shuttingDown = true;
    ready()
      .then(async (via) => {
        log.info({ via }, `${action} begins`);
        void audit.record(by, { what: action, outcome: 'accepted', detail: 'It begins now.' });
        await audit.flush();
        board.shutdownAction = action;
        this.context.publish('power.shutting-down', { action });
        return this.shutdown.begin(action, via);
      })
      .catch((error: unknown) => {
        // The shutdown can end the agent before the answer comes.
        if (this.stopped) return;
        log.error({ err: error }, `${action} failed`);
        const code = codeOf(error);
        this.shuttingDown = false;
        board.shutdownAction = null;
        this.lastFailure = { action, code, detail: messageOf(error) };
        void audit.record(by, { what: action, ...failureOf(error) });
        this.context.publish('power.failed', this.lastFailure);
      });
  }
}

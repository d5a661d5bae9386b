import * as z from 'zod';
import type { BusAccess } from './bus.ts';
import { Daemon, type Target } from './daemon.ts';
import { isBusError } from './errors.ts';
import { dictionary } from './values.ts';
import { within } from '../core/async.ts';
import type { Unsubscribe } from '../core/listeners.ts';
import { AgentError, type ErrorCode } from '../core/errors.ts';

const NAME = 'org.freedesktop.systemd1';
const MANAGER = { path: '/org/freedesktop/systemd1', interface: `${NAME}.Manager` };
const UNIT_PATH = `${MANAGER.path}/unit/`;
// A little over systemd's own default for a start or a stop.
const JOB_DEADLINE_MS = 100_000;
// Reloading reruns every generator and rereads every unit.
const RELOAD_DEADLINE_MS = 60_000;

export type JobMethod = 'StartUnit' | 'StopUnit' | 'RestartUnit' | 'ReloadUnit' | 'TryRestartUnit';

const text = z.string();
const int32 = z.number();
const int64 = z.bigint();
const listedUnits = z.array(
  z
    .tuple([text, text, text, text, text], z.unknown())
    .transform(([Id, Description, LoadState, ActiveState, SubState]) => {
      return { Id, Description, LoadState, ActiveState, SubState };
    }),
);
export type ListedUnit = z.output<typeof listedUnits>[number];
const unitFiles = z.array(z.tuple([text, text]));
const unitProperties = dictionary({
  Id: text,
  Names: z.array(text),
  Description: text,
  LoadState: text,
  ActiveState: text,
  SubState: text,
  UnitFileState: text,
  CanReload: z.boolean(),
  ConditionResult: z.boolean(),
  StateChangeTimestamp: int64,
});
const serviceProperties = {
  Type: text,
  Result: text,
  MainPID: int32,
  ExecMainCode: int32,
  ExecMainStatus: int32,
  NRestarts: int32,
  MemoryCurrent: int64,
};
const unitState = dictionary({
  ActiveState: text,
  SubState: text,
  StateChangeTimestampMonotonic: int64,
});
export type UnitState = z.output<typeof unitState>;

function unitTarget(name: string, kind: 'Unit' | 'Service'): Target {
  const escape = (character: string): string => `_${character.charCodeAt(0).toString(16)}`;
  const path = UNIT_PATH + name.replace(/^\d|[^a-zA-Z\d]/g, escape);
  return { path, interface: `${NAME}.${kind}` };
}

function unitNameOf(path: string): string {
  return path
    .slice(UNIT_PATH.length)
    .replace(/_([\da-f]{2})/g, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
}

const errors: Record<string, ErrorCode> = {
  'org.freedesktop.systemd1.BadUnitSetting': 'job_failed',
  'org.freedesktop.systemd1.JobTypeNotApplicable': 'job_failed',
  'org.freedesktop.systemd1.LoadFailed': 'job_failed',
  'org.freedesktop.systemd1.NoSuchUnit': 'not_found',
  'org.freedesktop.systemd1.OnlyByDependency': 'job_failed',
  'org.freedesktop.systemd1.ShuttingDown': 'shutdown_in_progress',
  'org.freedesktop.systemd1.TransactionIsDestructive': 'job_failed',
  'org.freedesktop.systemd1.UnitMasked': 'unit_masked',
};

export class Systemd1 extends Daemon {
  private subscription: Promise<void> | null = null;

  constructor(bus: BusAccess) {
    super(bus, { name: NAME, label: 'systemd', autoStart: false, errors });
    this.ownerChanged.add(() => (this.subscription = null));
  }

  /** Most signals are sent only after this. It ends with either side's connection. */
  subscribe(): Promise<void> {
    return (this.subscription ??= this.call(MANAGER, 'Subscribe').then(
      () => undefined,
      (error: unknown) => {
        if (isBusError(error, 'AlreadySubscribed')) return;
        this.subscription = null;
        throw error;
      },
    ));
  }

  listUnits(): Promise<ListedUnit[]> {
    return this.ask(MANAGER, 'ListUnits', listedUnits);
  }

  /** Loads them. An alias gives its unit's row, and a name without a file a `not-found` one. */
  async listUnitsByNames(names: string[]): Promise<ListedUnit[]> {
    if (names.length === 0) return [];
    return this.ask(MANAGER, 'ListUnitsByNames', listedUnits, { signature: 'as', body: [names] });
  }

  listUnitFilesByPatterns(patterns: string[]) {
    const args = { signature: 'asas', body: [[], patterns] };
    return this.ask(MANAGER, 'ListUnitFilesByPatterns', unitFiles, args);
  }

  /** Reading a unit's path loads it, so this also covers installed units that nothing uses. */
  unit(name: string) {
    return this.getAll(unitTarget(name, 'Unit'), unitProperties);
  }

  unitFileState(name: string): Promise<string> {
    return this.get(unitTarget(name, 'Unit'), 'UnitFileState', text);
  }

  /** Read singly, since a service has some 300 properties. */
  service(name: string) {
    return this.getEach(unitTarget(name, 'Service'), serviceProperties);
  }

  serviceAccount(name: string) {
    const account = { User: text, Group: text, SupplementaryGroups: z.array(text) };
    return this.getEach(unitTarget(name, 'Service'), account);
  }

  /** Returns the job's path. */
  queueJob(method: JobMethod, name: string, mode = 'replace'): Promise<string> {
    return this.ask(MANAGER, method, text, { signature: 'ss', body: [name, mode] });
  }

  /** Queues a job. `result` settles when it ends: with systemd's word, or null if we lose systemd. */
  async runJob(method: JobMethod, name: string): Promise<{ result: Promise<string | null> }> {
    await this.subscribe();
    // The job may end before its path has reached us.
    const early = new Map<string, string>();
    let job: string | undefined;
    let finish: (result: string | null) => void = () => undefined;
    const ended = new Promise<string | null>((resolve) => (finish = resolve));
    const stopOwnerWatch = this.ownerChanged.add(() => finish(null));
    const stopJobWatch = this.onSignal(
      { ...MANAGER, member: 'JobRemoved' },
      z.tuple([z.number(), text, text, text]),
      ([, path, , outcome]) => {
        if (job === undefined) early.set(path, outcome);
        else if (path === job) finish(outcome);
      },
    );
    const result = ended.finally(() => {
      stopOwnerWatch();
      stopJobWatch();
    });
    try {
      job = await this.queueJob(method, name);
    } catch (error) {
      finish(null);
      throw error;
    }
    const outcome = early.get(job);
    if (outcome !== undefined) finish(outcome);
    return { result };
  }

  /** Runs a job to its end, and throws unless it is done. */
  async completeJob(method: JobMethod, name: string): Promise<void> {
    const result = await within(JOB_DEADLINE_MS, (await this.runJob(method, name)).result);
    if (result === 'done') return;
    if (result === undefined) {
      throw new AgentError('timeout', `${name}'s job has not ended. See: systemctl list-jobs`);
    }
    throw new AgentError('job_failed', `${name} failed. See: journalctl -u ${name}`);
  }

  async resetFailedUnit(name: string): Promise<void> {
    await this.call(MANAGER, 'ResetFailedUnit', { signature: 's', body: [name] });
  }

  async enableUnitFiles(name: string, runtime = false): Promise<void> {
    await this.call(MANAGER, 'EnableUnitFiles', {
      signature: 'asbb',
      body: [[name], runtime, false],
    });
  }

  async disableUnitFiles(name: string): Promise<void> {
    await this.call(MANAGER, 'DisableUnitFiles', { signature: 'asb', body: [[name], false] });
  }

  async reload(): Promise<void> {
    await this.call(MANAGER, 'Reload', { deadlineMs: RELOAD_DEADLINE_MS });
  }

  onUnitState(listener: (name: string, state: UnitState) => void): Unsubscribe {
    return this.onPropertiesChanged({ interface: `${NAME}.Unit` }, unitState, (state, path) =>
      listener(unitNameOf(path), state),
    );
  }

  onUnitRemoved(listener: (name: string) => void): Unsubscribe {
    return this.onSignal({ ...MANAGER, member: 'UnitRemoved' }, z.tuple([text, text]), ([name]) =>
      listener(name),
    );
  }

  onUnitFilesChanged(listener: () => void): Unsubscribe {
    return this.onSignal({ ...MANAGER, member: 'UnitFilesChanged' }, z.unknown(), listener);
  }

  onReloading(listener: (active: boolean) => void): Unsubscribe {
    return this.onSignal({ ...MANAGER, member: 'Reloading' }, z.tuple([z.boolean()]), ([active]) =>
      listener(active),
    );
  }
}

import { Listeners } from '../agent/core/listeners.ts';
import { monotonicMs } from '../agent/core/clock.ts';
import type { Disk } from './disk.ts';
import { type BusObject, type Methods, Refusal, StandIn, standardRefusal } from './stand-in.ts';
import {
  createUnit,
  loadStateOf,
  MEMORY_BYTES,
  type SimulatedUnit,
  type UnitDefinition,
  unitProperties,
} from './unit.ts';

const NAME = 'org.freedesktop.systemd1';
const ROOT = '/org/freedesktop/systemd1';
const JOB_MS = 20;
const SLOW_JOB_MS = 3000;
/** Stands in for what the polkit rule and the root helper may always do. */
const ALWAYS_GRANTED =
  /^(poweroff\.target|reboot\.target|systemd-.*|chronyd.*|.*ntpd.*|board-agent-.*)$/;

type Verb = 'start' | 'stop' | 'restart' | 'reload';

interface Job {
  id: number;
  verb: Verb;
  ended: Listeners;
}

function pathOf(name: string): string {
  const escaped = name.replace(/^\d|[^a-zA-Z\d]/g, (c) => `_${c.charCodeAt(0).toString(16)}`);
  return `${ROOT}/unit/${escaped}`;
}

export class Systemd extends StandIn {
  readonly units = new Map<string, SimulatedUnit>();
  /** Told when a unit starts or stops, so that its stand-in can follow. */
  readonly unitRunning = new Listeners<[name: string, running: boolean]>();
  /** Told of each state that a unit enters. */
  readonly unitChanged = new Listeners<[unit: SimulatedUnit]>();
  /** By unit, since each has at most one. */
  private readonly jobs = new Map<string, Job>();
  private lastJob = 0;
  private subscribed = false;

  constructor(
    address: string,
    private readonly disk: Disk,
  ) {
    super(NAME, address);
  }

  override stop(): void {
    this.subscribed = false;
    super.stop();
  }

  addUnit(...definition: UnitDefinition): void {
    this.units.set(definition[0], createUnit(...definition));
  }

  /** Sets every unit as a boot would. */
  boot(): void {
    this.jobs.clear();
    for (const unit of this.units.values()) {
      const active = unit.fileState === 'enabled' && unit.behaviour === 'runs';
      Object.assign(unit, { state: active ? 'active/running' : 'inactive/dead', exitStatus: 0 });
      this.countMemory(unit);
      if (active) this.unitChanged.emit(unit);
    }
  }

  isActive(name: string): boolean {
    return this.units.get(name)?.state === 'active/running';
  }

  /** What systemctl does. Returns the job's path. */
  queue(verb: Verb, name: string, onEnd?: () => void): string {
    const unit = this.find(name);
    if (unit.fileState === 'masked' && verb !== 'stop') {
      throw new Refusal(`${NAME}.UnitMasked`, `Unit ${name} is masked.`);
    }
    if (verb === 'reload' && !unit.canReload) {
      const text = `Job type reload is not applicable for unit ${name}.`;
      throw new Refusal(`${NAME}.JobTypeNotApplicable`, text);
    }
    // As with the mode "replace": a stop cancels the unit's other job, and they cancel a stop.
    const rival = this.jobs.get(name);
    if (rival && (rival.verb === 'stop') !== (verb === 'stop')) this.end(name, rival, 'canceled');
    // Any other job is merged into the one that runs. A restart makes that begin again.
    const running = this.jobs.get(name);
    const { id, ended } = running ?? { id: ++this.lastJob, ended: new Listeners() };
    if (onEnd) ended.add(onEnd);
    if (!running || verb === 'restart') this.run(unit, { id, verb, ended });
    return `${ROOT}/job/${id}`;
  }

  setEnabled(name: string, enabled: boolean): void {
    const unit = this.find(name);
    if (unit.fileState === 'masked') throw new Refusal(`${NAME}.UnitMasked`, `${name} is masked.`);
    if (unit.fileState !== 'static') unit.fileState = enabled ? 'enabled' : 'disabled';
    this.emit('UnitFilesChanged');
  }

  /** Changes a unit's state as the bus sees it, and nothing else. */
  tell(unit: SimulatedUnit, state: SimulatedUnit['state']): void {
    Object.assign(unit, { state, changedAtMs: monotonicMs(), changedAtDate: Date.now() });
    if (!this.subscribed) return;
    const changed = ['ActiveState', 'SubState', 'StateChangeTimestampMonotonic'];
    this.announce(pathOf(unit.name), `${NAME}.Unit`, ...changed);
  }

  protected override paths(): string[] {
    return [ROOT, ...[...this.units.keys()].map(pathOf)];
  }

  protected objectAt(path: string): BusObject | undefined {
    if (path === ROOT) return { [`${NAME}.Manager`]: { methods: this.managerMethods() } };
    const name = path
      .slice(`${ROOT}/unit/`.length)
      .replace(/_(..)/g, (_, code: string) => String.fromCharCode(parseInt(code, 16)));
    const { unit, service } = unitProperties(name, this.units.get(name));
    return { [`${NAME}.Unit`]: { properties: unit }, [`${NAME}.Service`]: { properties: service } };
  }

  private managerMethods(): Methods {
    const job = (verb: Verb): Methods[string] => [
      'o',
      (name: string) => this.queue(verb, this.authorized(name)),
    ];
    const enable = (enabled: boolean): Methods[string] => [
      '',
      (names: string[]) => {
        for (const name of names) this.setEnabled(name, enabled);
      },
    ];
    const all = [...this.units.values()];
    const row = (name: string, unit = this.units.get(name)) => [
      name,
      unit?.description ?? name,
      loadStateOf(unit),
      ...(unit?.state ?? 'inactive/dead').split('/'),
      '',
      pathOf(name),
      0,
      '',
      '/',
    ];
    return {
      Subscribe: ['', () => (this.subscribed = true)],
      // Like systemd, it forgets a stopped unit that nothing refers to.
      ListUnits: [
        'a(ssssssouso)',
        () => all.filter(({ state }) => state !== 'inactive/dead').map(({ name }) => row(name)),
      ],
      ListUnitsByNames: ['a(ssssssouso)', (names: string[]) => names.map((name) => row(name))],
      ListUnitFilesByPatterns: [
        'a(ss)',
        (_: string[], names: string[]) =>
          all
            // An instance of a template has no file of its own.
            .filter(({ name }) => !name.includes('@'))
            .filter(({ name }) => names.length === 0 || names.includes(name))
            .map(({ name, fileState }) => [`/usr/lib/systemd/system/${name}`, fileState]),
      ],
      StartUnit: job('start'),
      StopUnit: job('stop'),
      RestartUnit: job('restart'),
      ReloadUnit: job('reload'),
      TryRestartUnit: [
        'o',
        (name: string) => this.queue(this.isActive(name) ? 'restart' : 'stop', name),
      ],
      ResetFailedUnit: [
        '',
        (name: string) => {
          const unit = this.find(this.authorized(name));
          if (unit.state === 'failed/failed') this.enter(unit, 'inactive/dead');
        },
      ],
      EnableUnitFiles: enable(true),
      DisableUnitFiles: enable(false),
      Reload: [
        '',
        () => {
          for (const active of [true, false]) this.emit('Reloading', 'b', active);
        },
      ],
    };
  }

  private run(unit: SimulatedUnit, job: Job): void {
    const { name } = unit;
    const { verb } = job;
    this.jobs.set(name, job);
    const starts = verb === 'restart' || (verb === 'start' && !this.isActive(name));
    // The command that was starting it dies of the signal, which counts as a failure.
    if (verb === 'restart' && unit.state === 'activating/start') this.enter(unit, 'failed/failed');
    else if (verb === 'stop' || verb === 'restart') this.enter(unit, 'inactive/dead');
    if (starts && unit.behaviour !== 'unmet-condition') this.enter(unit, 'activating/start');
    this.after(starts && unit.behaviour === 'slow' ? SLOW_JOB_MS : JOB_MS, () => {
      if (this.jobs.get(name) !== job) return;
      const idle = verb === 'reload' && !this.isActive(name) ? 'invalid' : 'done';
      this.end(name, job, starts ? this.finishStart(unit) : idle);
    });
  }

  private end(name: string, { id, ended }: Job, result: string): void {
    this.jobs.delete(name);
    this.emit('JobRemoved', 'uoss', id, `${ROOT}/job/${id}`, name, result);
    ended.emit();
  }

  private finishStart(unit: SimulatedUnit): string {
    if (unit.behaviour === 'unmet-condition') return 'done';
    if (unit.state !== 'activating/start') return 'canceled';
    if (unit.behaviour === 'fails') {
      this.enter(unit, 'failed/failed', 1);
      return 'failed';
    }
    this.enter(unit, unit.behaviour === 'oneshot' ? 'inactive/dead' : 'active/running');
    if (unit.behaviour === 'missing-program') {
      this.after(JOB_MS * 5, () => this.enter(unit, 'failed/failed', 203));
    }
    return 'done';
  }

  private enter(unit: SimulatedUnit, state: SimulatedUnit['state'], exitStatus = 0): void {
    const wasActive = this.isActive(unit.name);
    Object.assign(unit, { state, exitStatus });
    this.countMemory(unit);
    this.unitChanged.emit(unit);
    this.tell(unit, state);
    if (wasActive !== this.isActive(unit.name)) this.unitRunning.emit(unit.name, !wasActive);
  }

  private countMemory({ name }: SimulatedUnit): void {
    if (!name.endsWith('.service')) return;
    const group = `/sys/fs/cgroup/system.slice/${name}`;
    if (this.isActive(name)) this.disk.write(`${group}/memory.current`, MEMORY_BYTES);
    else this.disk.remove(group);
  }

  private emit(member: string, signature?: string, ...body: unknown[]): void {
    if (this.subscribed) this.signal(ROOT, `${NAME}.Manager.${member}`, signature, ...body);
  }

  private find(name: string): SimulatedUnit {
    const unit = this.units.get(name);
    if (!unit) throw new Refusal(`${NAME}.NoSuchUnit`, `Unit ${name} not found.`);
    return unit;
  }

  private authorized(name: string): string {
    const granted = this.disk.read('/run/board-agent-grants/units').split('\n');
    if (granted.includes(name) || ALWAYS_GRANTED.test(name)) return name;
    throw standardRefusal(
      'InteractiveAuthorizationRequired',
      'Interactive authentication required.',
    );
  }
}

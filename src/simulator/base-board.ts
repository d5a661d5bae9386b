import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { Listeners } from '../agent/core/listeners.ts';
import type { Platform } from '../agent/core/platform.ts';
import { Disk } from './disk.ts';
import { Kernel } from './kernel.ts';
import { Polkit } from './polkit.ts';
import { PrivateBus } from './private-bus.ts';
import type { StandIn } from './stand-in.ts';
import { Systemd } from './systemd.ts';

/** A socket's path is limited to 107 bytes, and a bus address to a few characters. */
function scratchFolder(): string {
  const usable = /^[\w./-]{1,40}$/.test(tmpdir());
  return mkdtempSync(join(usable ? tmpdir() : '/tmp', 'board-agent-'));
}

/** A pretend board in a scratch folder: a disk, a kernel, a bus, systemd and polkit. */
export class BaseBoard {
  readonly folder = scratchFolder();
  /** Told when something asks the board to go down. Whoever runs the board carries that out. */
  readonly shutdown = new Listeners<[action: 'poweroff' | 'reboot']>();
  /** Told when the kernel is up, before any unit. */
  readonly booting = new Listeners();
  readonly daemonsStarted = new Listeners();
  readonly halted = new Listeners();
  readonly disposing = new Listeners();
  readonly disk = new Disk(join(this.folder, 'root'));
  readonly kernel = new Kernel(this.disk);
  private readonly startersByName: Record<string, () => void> = {};
  readonly bus = new PrivateBus(join(this.folder, 'bus'), this.startersByName);
  readonly systemd = new Systemd(this.bus.address, this.disk);
  readonly polkit = new Polkit(this.bus.address);

  readonly platform: Platform = {
    simulated: true,
    busAddress: this.bus.address,
    root: this.disk.root,
    stateFolder: this.disk.path('/var/lib/board-agent'),
    runtimeFolder: this.disk.path('/run/board-agent'),
    consoleFolder: this.disk.path('/usr/lib/board-agent'),
    interfaceAddresses: () => this.kernel.interfaceAddresses(),
    journalctl: () => Readable.from([]),
  };

  private readonly daemons: { daemon: StandIn; startsWithBus: () => boolean }[] = [];

  constructor() {
    this.addDaemon(this.systemd);
    this.addDaemon(this.polkit);
  }

  addDaemon(daemon: StandIn, startsWithBus = () => true): void {
    this.daemons.push({ daemon, startsWithBus });
  }

  /** Adds a daemon that the bus starts at the first call. */
  addActivatable(daemon: StandIn): void {
    this.addDaemon(daemon, () => false);
    this.startersByName[daemon.name] = () => void daemon.start();
    this.bus.setActivatable(daemon.name, true);
  }

  /** Adds an enabled unit, and the daemon that runs while it is active. */
  addService(daemon: StandIn, unit: string, description: string): void {
    this.systemd.addUnit(unit, description, { fileState: 'enabled' });
    this.addDaemon(daemon, () => this.systemd.isActive(unit));
    this.systemd.unitRunning.add((name, running) => {
      if (name !== unit) return;
      if (running) void daemon.start();
      else daemon.stop();
    });
  }

  async powerOn(): Promise<void> {
    for (const folder of ['/run', '/var/lib/board-agent']) {
      mkdirSync(this.disk.path(folder), { recursive: true });
    }
    this.kernel.boot();
    this.booting.emit();
    this.systemd.boot();
    await this.startBus();
  }

  /** What is in /run is lost; the rest of the disk stays. */
  async powerOff(): Promise<void> {
    await this.stopBus();
    this.kernel.halt();
    this.halted.emit();
    this.disk.remove('/run');
  }

  async startBus(): Promise<void> {
    await this.bus.start();
    const wanted = this.daemons.filter(({ startsWithBus }) => startsWithBus());
    await Promise.all(wanted.map(({ daemon }) => daemon.start()));
    this.daemonsStarted.emit();
  }

  async stopBus(): Promise<void> {
    await this.bus.stop();
    for (const { daemon } of this.daemons) daemon.stop();
  }

  async dispose(): Promise<void> {
    await this.powerOff();
    this.disposing.emit();
    rmSync(this.folder, { recursive: true, force: true });
  }
}

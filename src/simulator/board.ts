import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Listeners } from '../agent/core/async.ts';
import type { Platform } from '../agent/core/platform.ts';
import { attachUnit } from '../agent/features/network/networkd/supplicant-setup.ts';
import { Bluetoothd } from './daemons/bluetoothd.ts';
import { Hostnamed } from './daemons/hostnamed.ts';
import { Logind } from './daemons/logind.ts';
import { Networkd } from './daemons/networkd.ts';
import { Polkit } from './daemons/polkit.ts';
import { Supplicant } from './daemons/supplicant.ts';
import { Systemd } from './daemons/systemd.ts';
import { Timedated, Timesyncd, TIMESYNCD_UNIT } from './daemons/timedated.ts';
import { Disk } from './disk.ts';
import { Journal } from './journal.ts';
import { Kernel } from './kernel.ts';
import { Keyboard } from './keyboard.ts';
import { PrivateBus } from './private-bus.ts';
import type { StandIn } from './stand-in.ts';

const ATTACH_UNIT = attachUnit('wlan0');

/** A socket's path is limited to 107 bytes, and a bus address to a few characters. */
function scratchFolder(): string {
  const usable = /^[\w./-]{1,40}$/.test(tmpdir());
  return mkdtempSync(join(usable ? tmpdir() : '/tmp', 'board-agent-'));
}

/** A pretend board in a scratch folder: its disk, kernel, bus and daemons. It runs no agent. */
export class SimulatedBoard {
  readonly folder = scratchFolder();
  readonly shutdown = new Listeners<[action: 'poweroff' | 'reboot']>();
  readonly disk = new Disk(join(this.folder, 'root'));
  readonly kernel = new Kernel(this.disk);
  readonly journal = new Journal();
  readonly keyboard = new Keyboard(this.disk, 'event0');
  readonly bus = new PrivateBus(join(this.folder, 'bus'), {
    'org.freedesktop.timedate1': () => void this.timedated.start(),
    'org.freedesktop.hostname1': () => void this.hostnamed.start(),
  });
  readonly systemd = new Systemd(this.bus.address, this.disk, this.journal);
  readonly logind = new Logind(this.bus.address, this.shutdown.emit.bind(this.shutdown));
  readonly polkit = new Polkit(this.bus.address);
  readonly timedated: Timedated = new Timedated(this.bus.address, this.disk, this.systemd);
  readonly timesyncd = new Timesyncd(this.bus.address, this.disk);
  readonly hostnamed: Hostnamed = new Hostnamed(this.bus.address, this.disk);
  readonly bluetoothd = new Bluetoothd(this.bus.address, this.disk);
  readonly networkd: Networkd = new Networkd(
    this.bus.address,
    this.disk,
    this.kernel,
    () => this.supplicant.joined,
  );

  readonly supplicant: Supplicant = new Supplicant(this.bus.address, this.disk, (carrier) => {
    this.kernel.update('wlan0', { carrier });
    if (this.networkd.running) this.networkd.configureLinks();
  });

  readonly platform: Platform = {
    simulated: true,
    busAddress: this.bus.address,
    root: this.disk.root,
    stateFolder: this.disk.path('/var/lib/board-agent'),
    runtimeFolder: this.disk.path('/run/board-agent'),
    consoleFolder: this.disk.path('/usr/lib/board-agent'),
    interfaceAddresses: () => this.kernel.interfaceAddresses(),
    journalctl: (args, signal) => this.journal.journalctl(args, signal),
  };

  private readonly daemonByUnit: Record<string, StandIn> = {
    [TIMESYNCD_UNIT]: this.timesyncd,
    'bluetooth.service': this.bluetoothd,
    'systemd-networkd.service': this.networkd,
    'wpa_supplicant.service': this.supplicant,
  };

  constructor() {
    this.disk.write('/var/log/journal/simulated/system.journal', '');
    for (const { name } of [this.timedated, this.hostnamed]) this.bus.setActivatable(name, true);
    this.systemd.unitRunning.add((name, running) => {
      if (name === 'poweroff.target') this.shutdown.emit('poweroff');
      else if (name === 'reboot.target') this.shutdown.emit('reboot');
      else if (name === ATTACH_UNIT && running) this.supplicant.attach();
      else if (running) void this.daemonByUnit[name]?.start();
      else this.daemonByUnit[name]?.stop();
    });
  }

  async powerOn(): Promise<void> {
    for (const folder of ['/run', '/var/lib/board-agent']) {
      mkdirSync(this.disk.path(folder), { recursive: true });
    }
    this.kernel.boot();
    this.journal.boot(this.disk.read('/proc/sys/kernel/random/boot_id').trim());
    this.journal.chatWhile(() => this.systemd.isActive('kiosk.service'));
    this.systemd.boot();
    await this.startBus();
  }

  /** What is in /run is lost; the rest of the disk stays. */
  async powerOff(): Promise<void> {
    await this.stopBus();
    this.kernel.halt();
    this.journal.halt();
    this.disk.remove('/run');
  }

  async startBus(): Promise<void> {
    await this.bus.start();
    const enabled = Object.entries(this.daemonByUnit).filter(([unit]) =>
      this.systemd.isActive(unit),
    );
    const daemons = [this.systemd, this.logind, this.polkit, ...enabled.map(([, one]) => one)];
    await Promise.all(daemons.map((daemon) => daemon.start()));
    if (this.systemd.isActive(ATTACH_UNIT)) this.supplicant.attach();
  }

  async stopBus(): Promise<void> {
    await this.bus.stop();
    const { systemd, logind, polkit, timedated, hostnamed } = this;
    const daemons = [systemd, logind, polkit, timedated, hostnamed];
    for (const daemon of [...daemons, ...Object.values(this.daemonByUnit)]) daemon.stop();
  }

  async dispose(): Promise<void> {
    await this.powerOff();
    this.keyboard.unplug();
    rmSync(this.folder, { recursive: true, force: true });
  }
}

import type { Variant } from 'dbus-next';
import { monotonicMs } from '../../../../agent/core/clock.ts';
import type { Disk } from '../../../disk.ts';
import type { Kernel } from '../../../kernel.ts';
import { type BusObject, type Methods, StandIn, toVariants } from '../../../stand-in.ts';
import type { SimulatedManager } from '../manager.ts';
import type { Supplicant } from '../supplicant.ts';
import { Checkpoints } from './checkpoints.ts';
import { Config } from './config.ts';
import { deviceObjects, ipInterfaces, ipPath } from './device-objects.ts';
import type { Device } from './device.ts';
import { Devices } from './devices.ts';
import type { IpConfig } from './ip-config.ts';
import { type Profile, Profiles, type Storage } from './profiles.ts';
import { Radio } from './radio.ts';
import { families, NAME, refusal, ROOT, type Settings } from './settings.ts';
import { Reason, State } from './states.ts';

const SETTINGS = `${NAME}.Settings`;
const PROFILE = `${SETTINGS}.Connection`;
const SCAN_MS = 400;
/** The flags of `Update2`; `AddConnection2` has the first two. */
const storageByFlag: Partial<Record<number, Storage>> = {
  1: 'disk',
  2: 'memory',
  8: 'memory-only',
};

function storageOf(flags: number): Storage {
  const storage = storageByFlag[flags];
  if (!storage)
    throw refusal('Settings.InvalidArguments', `the simulator lacks the flags ${flags}`);
  return storage;
}

/** NetworkManager 1.52, as far as the agent uses it. */
export class NetworkManager extends StandIn implements SimulatedManager {
  /** What the daemon holds in memory. Each start makes it anew from the files. */
  memory: { profiles: Profiles; devices: Devices; checkpoints: Checkpoints };
  private config: Config;
  private readonly radio: Radio;

  constructor(
    address: string,
    private readonly disk: Disk,
    private readonly kernel: Kernel,
    supplicant: Supplicant,
  ) {
    super(NAME, address);
    this.radio = new Radio(supplicant, disk);
    this.config = new Config(disk);
    this.memory = this.load();
    kernel.linkChanged.add(this.reviewSoon.bind(this));
    supplicant.stateChanged.add((state) => {
      if (this.running) this.memory.devices.all.find(({ radio }) => radio)?.followSupplicant(state);
    });
  }

  override async start(): Promise<void> {
    if (this.running) return;
    const started = super.start();
    this.config = new Config(this.disk);
    this.memory = this.load();
    this.radio.setEnabled();
    this.memory.devices.review();
    await started;
  }

  /** Wired links stay as they are, and Wi-Fi goes down. */
  override stop(): void {
    if (!this.running) return;
    super.stop();
    for (const device of this.memory.devices.all) {
      if (device.active?.external) this.memory.profiles.remove(device.active.profile);
      if (device.radio) device.rest(State.unmanaged, Reason.nowUnmanaged);
    }
  }

  /** Has it look again at the links, the radio's switches and wpa_supplicant. */
  reviewSoon(): void {
    if (!this.running) return;
    this.after(0, () => this.memory.devices.review());
  }

  /** What is in force on a link: IPv4, then IPv6. */
  ipConfigsOf(name: string): IpConfig[] {
    return Object.values(this.memory.devices.named(name)?.ip ?? {});
  }

  dnsOf(name: string): string[] {
    return this.ipConfigsOf(name).flatMap(({ servers }) => servers);
  }

  searchDomainsOf(name: string): string[] {
    return this.ipConfigsOf(name).flatMap(({ searches }) => searches);
  }

  routeMetricOf(name: string): number | null {
    return this.ipConfigsOf(name)[0]?.routeMetric ?? null;
  }

  /** What `GetManagedObjects` answers. */
  managedObjects(): Record<string, Record<string, Record<string, Variant>>> {
    const objects = Object.entries(this.objects()).map(([path, object]) => {
      const interfaces = Object.entries(object).map(
        ([name, { properties }]) => [name, toVariants(properties)] as const,
      );
      return [path, Object.fromEntries(interfaces)] as const;
    });
    return Object.fromEntries(objects);
  }

  protected override paths(): string[] {
    return Object.keys(this.objects());
  }

  protected objectAt(path: string): BusObject | undefined {
    if (path !== '/org/freedesktop') return this.objects()[path];
    const methods: Methods = { GetManagedObjects: ['a{oa{sa{sv}}}', () => this.managedObjects()] };
    return { 'org.freedesktop.DBus.ObjectManager': { methods } };
  }

  private load(): NetworkManager['memory'] {
    const { disk, kernel, radio } = this;
    const after = (ms: number, step: () => void): void => {
      if (this.running) this.after(ms, step);
    };
    const profiles = new Profiles(disk, this.config.profileFolder);
    const devices = new Devices({
      disk,
      kernel,
      radio,
      profiles,
      after,
      config: () => this.config,
    });
    profiles.changed.add((event, { path }) => {
      if (event === 'added')
        this.signal(`${ROOT}/Settings`, `${SETTINGS}.NewConnection`, 'o', path);
      else this.signal(path, `${PROFILE}.${event === 'updated' ? 'Updated' : 'Removed'}`);
    });
    devices.added.add((device) => {
      device.stateChanged.add((...change) =>
        this.signal(device.path, `${NAME}.Device.StateChanged`, 'uuu', ...change),
      );
      device.ipChanged.add(() => {
        for (const family of families) {
          const changed = ['Searches', 'NameserverData', 'Nameservers'];
          this.announce(ipPath(device, family), ipInterfaces[family], ...changed);
        }
      });
    });
    return { profiles, devices, checkpoints: new Checkpoints(devices, profiles, after) };
  }

  private objects(): Record<string, BusObject> {
    const { profiles, devices, checkpoints } = this.memory;
    const add = (settings: Settings, flags: number) =>
      profiles.add(settings, storageOf(flags)).path;
    const objects: Record<string, BusObject> = {
      [ROOT]: this.managerObject(),
      // The real method returns an empty dictionary too.
      [`${ROOT}/Settings`]: { [SETTINGS]: { methods: { AddConnection2: ['o', add] } } },
    };
    for (const profile of profiles.all) objects[profile.path] = this.profileObject(profile);
    for (const device of devices.all) {
      const setManaged = devices.setManaged.bind(devices, device);
      const requestScan = this.requestScan.bind(this, device);
      Object.assign(objects, deviceObjects(device, { setManaged, requestScan }));
    }
    for (const [path, checkpoint] of checkpoints.byPath) {
      objects[path] = {
        [`${NAME}.Checkpoint`]: {
          properties: {
            Devices: ['ao', checkpoint.devices.map(({ device }) => device.path)],
            RollbackTimeout: ['u', checkpoint.timeoutSeconds],
          },
        },
      };
    }
    return objects;
  }

  private managerObject(): BusObject {
    const { profiles, devices, checkpoints } = this.memory;
    const activate = (profilePath: string, devicePath: string): string => {
      const profile = profiles.all.find(({ path }) => path === profilePath);
      if (!profile) throw refusal('UnknownConnection', 'Connection could not be found.');
      return devices.activate(devices.at(devicePath), profile);
    };
    const deactivate = (path: string): void => {
      const device = devices.all.find(({ active }) => active?.path === path);
      if (!device) throw refusal('ConnectionNotActive', 'The connection was not active.');
      device.deactivate(Reason.userRequested);
    };
    const reload = (): void => {
      this.config = new Config(this.disk);
      devices.review();
    };
    return {
      [NAME]: {
        properties: {
          WirelessEnabled: ['b', () => this.radio.enabled],
          WirelessHardwareEnabled: ['b', () => this.radio.hardwareEnabled],
        },
        methods: {
          ActivateConnection: ['o', activate],
          DeactivateConnection: ['', deactivate],
          CheckpointCreate: ['o', checkpoints.create.bind(checkpoints)],
          CheckpointDestroy: ['', checkpoints.destroy.bind(checkpoints)],
          CheckpointRollback: ['a{su}', checkpoints.rollback.bind(checkpoints)],
          Reload: ['', reload],
        },
        set: (_, enabled) => {
          this.radio.setEnabled(enabled === true);
          this.reviewSoon();
        },
      },
    };
  }

  private profileObject(profile: Profile): BusObject {
    const { profiles } = this.memory;
    const update = (sent: Settings, flags: number): object => {
      const isEmpty = Object.keys(sent).length === 0;
      profiles.update(profile, isEmpty ? profile.settings : sent, storageOf(flags));
      return {};
    };
    return {
      [PROFILE]: {
        properties: { Unsaved: ['b', profile.unsaved] },
        methods: {
          GetSettings: ['a{sa{sv}}', () => profiles.show(profile)],
          Update2: ['a{sv}', update],
          Delete: ['', profiles.remove.bind(profiles, profile)],
        },
      },
    };
  }

  private requestScan({ path, state }: Device): void {
    if (state < State.disconnected) {
      throw refusal('Device.NotAllowed', 'Scanning not allowed while unavailable');
    }
    this.after(SCAN_MS, () => {
      this.radio.lastScanMs = monotonicMs();
      this.announce(path, `${NAME}.Device.Wireless`, 'LastScan');
    });
  }
}

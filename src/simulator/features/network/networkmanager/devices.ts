import { randomUUID } from 'node:crypto';
import { Listeners } from '../../../../agent/core/listeners.ts';
import type { Disk } from '../../../disk.ts';
import type { Kernel, SimulatedLink } from '../../../kernel.ts';
import { toVariants } from '../../../stand-in.ts';
import type { Config } from './config.ts';
import { Device } from './device.ts';
import { requiresCarrier } from './ip-config.ts';
import { AUTOCONNECT_RETRIES, type Profile, type Profiles } from './profiles.ts';
import type { Radio } from './radio.ts';
import { refusal, ROOT, type Settings, valuesOf, WIRED, WIRELESS } from './settings.ts';
import { Reason, State } from './states.ts';

const RECORDS = '/run/NetworkManager/devices';
const GENERATED_PRIORITY = -999;

interface Parts {
  disk: Disk;
  kernel: Kernel;
  radio: Radio;
  profiles: Profiles;
  config(): Config;
  after: (ms: number, step: () => void) => void;
}

/** What the policy knows of a device. */
interface Management {
  /** By udev's rule against gadgets and by the configuration, when the device appeared. */
  byDefault: boolean;
  /** What a client set `Managed` to. It outlasts a restart, but not a reboot. */
  chosen?: boolean;
  carrier: boolean;
}

function typeOf({ type }: SimulatedLink): string {
  if (type === 'loopback') return type;
  return type === 'wlan' ? WIRELESS : WIRED;
}

function isCompatible(link: SimulatedLink, settings: Settings): boolean {
  const { connection, [WIRED]: wired, [WIRELESS]: wireless } = valuesOf(settings);
  const [mac, ownMac] = [(wired ?? wireless)?.['mac-address'], link.mac.replaceAll(':', '')];
  return (
    connection.type === typeOf(link) &&
    (connection['interface-name'] ?? link.name) === link.name &&
    (!mac?.length || mac.toString('hex') === ownMac)
  );
}

/** The devices of one run of the daemon, and the policy: which are managed, and what each activates. */
export class Devices {
  readonly added = new Listeners<[Device]>();
  private readonly management = new Map<Device, Management>();
  private readonly last = { device: 0, activation: 0, generated: 0 };

  constructor(private readonly parts: Parts) {
    parts.profiles.changed.add((event, profile) => {
      for (const device of event === 'removed' ? this.all : []) {
        if (device.queued?.profile === profile) device.queued = undefined;
        if (device.active?.profile !== profile) continue;
        if (device.isUp) device.deactivate(Reason.connectionRemoved);
        else if (device.state === State.disconnected) device.rest(device.state, Reason.none);
      }
      this.autoconnectSoon();
    });
  }

  get all(): Device[] {
    return [...this.management.keys()];
  }

  named(name: string): Device | undefined {
    return this.all.find(({ link }) => link.name === name);
  }

  at(path: string): Device {
    const device = this.all.find((one) => one.path === path);
    if (!device) throw refusal('UnknownDevice', `device ${path} does not exist`);
    return device;
  }

  /** Brings the devices in line with the kernel's links, the radio and the configuration. */
  review(): void {
    const { kernel, disk } = this.parts;
    for (const device of this.all.filter(({ link }) => kernel.links.get(link.name) !== link)) {
      this.management.delete(device);
      device.rest(State.unmanaged, Reason.removed);
      disk.remove(`${RECORDS}/${device.link.name}`);
    }
    for (const link of kernel.links.values()) if (!this.named(link.name)) this.add(link);
    for (const [device, management] of this.management) this.reviewOne(device, management);
    this.autoconnectSoon();
  }

  chosenManaged(device: Device): boolean | undefined {
    return this.management.get(device)?.chosen;
  }

  /** Undefined forgets what a client chose. */
  setManaged(device: Device, chosen: boolean | undefined): void {
    const management = this.management.get(device);
    if (management) management.chosen = chosen;
    this.record(device);
    this.review();
  }

  /** Returns the active connection's path. */
  activate(device: Device, profile: Profile, applied = profile.settings): string {
    const obstacle = this.obstacle(device, applied);
    if (obstacle) {
      const { id } = valuesOf(applied).connection;
      const message = `Connection '${id}' is not available on device ${device.link.name} because ${obstacle}`;
      throw refusal('UnknownConnection', message);
    }
    if (device.state === State.unmanaged) this.setManaged(device, true);
    profile.blocked = false;
    for (const other of this.all) {
      if (other !== device && other.active?.profile === profile)
        other.deactivate(Reason.newActivation);
    }
    const path = this.newActivationPath();
    device.activate({ path, profile, applied });
    return path;
  }

  private newActivationPath(): string {
    return `${ROOT}/ActiveConnection/${++this.last.activation}`;
  }

  private obstacle({ link, radio }: Device, settings: Settings): string | undefined {
    if (!isCompatible(link, settings)) return 'profile is not compatible with device';
    if (this.parts.config().isUnmanaged(link.name)) return 'device is strictly unmanaged';
    if (radio) return radio.available ? undefined : 'device is not available';
    return link.carrier || !requiresCarrier(valuesOf(settings))
      ? undefined
      : 'device has no carrier';
  }

  private isManaged({ link }: Device, { chosen, byDefault }: Management): boolean {
    return !this.parts.config().isUnmanaged(link.name) && (chosen ?? byDefault);
  }

  private add(link: SimulatedLink): void {
    const { disk, kernel, radio, profiles, after } = this.parts;
    const parts = { kernel, after, radio: link.type === 'wlan' ? radio : undefined };
    const device = new Device(`${ROOT}/Devices/${++this.last.device}`, link, parts);
    const { uuid, chosen } = JSON.parse(disk.read(`${RECORDS}/${link.name}`) || '{}') as {
      uuid?: string;
      chosen?: boolean;
    };
    const byDefault =
      this.parts.config().deviceFlag(link.name, 'managed') ?? link.type !== 'gadget';
    const management = { byDefault, chosen, carrier: link.carrier };
    this.management.set(device, management);
    this.added.emit(device);
    device.stateChanged.add((state, _, reason) => this.follow(device, state, reason));
    if (!this.isManaged(device, management)) return;
    device.rest(State.unavailable, Reason.nowManaged);

    // After a restart it takes a wired link over as it is, with the profile that it had.
    const former = profiles.find(uuid);
    if (former && !device.radio && link.addresses.length > 0) {
      device.activate({
        path: this.newActivationPath(),
        profile: former,
        applied: former.settings,
      });
    } else if (link.addresses.some((address) => !address.startsWith('fe80:'))) {
      const profile = this.generate(link, link.name, false);
      device.watchExternal({ path: this.newActivationPath(), profile, applied: profile.settings });
    } else if (
      typeOf(link) === WIRED &&
      !profiles.all.some((one) => isCompatible(link, one.settings))
    ) {
      this.generate(link, `Wired connection ${++this.last.generated}`, true);
    }
  }

  private generate(link: SimulatedLink, id: string, autoconnect: boolean): Profile {
    const connection = toVariants({
      id: ['s', id],
      uuid: ['s', randomUUID()],
      type: ['s', typeOf(link)],
      'interface-name': ['s', link.name],
      autoconnect: ['b', autoconnect],
      'autoconnect-priority': ['i', autoconnect ? GENERATED_PRIORITY : 0],
    });
    const wireless = toVariants({ ssid: ['ay', Buffer.from(id)] });
    const settings = { connection, ...(link.type === 'wlan' && { [WIRELESS]: wireless }) };
    return this.parts.profiles.add(settings, 'memory');
  }

  private reviewOne(device: Device, management: Management): void {
    const { link, radio } = device;
    const hadCarrier = management.carrier;
    management.carrier = link.carrier;
    if (!this.isManaged(device, management)) {
      if (device.state !== State.unmanaged) device.rest(State.unmanaged, Reason.nowUnmanaged);
      return;
    }
    if (device.state === State.unmanaged) device.rest(State.unavailable, Reason.nowManaged);
    if (radio?.available) radio.supplicant.attach();
    const available = radio
      ? radio.available
      : link.carrier || this.parts.config().deviceFlag(link.name, 'ignore-carrier');
    if (available && device.state === State.unavailable) {
      device.rest(State.disconnected, radio ? Reason.supplicantAvailable : Reason.carrier);
    }
    // What was activated without a cable stays, until a cable has come and gone.
    if (
      !available &&
      device.state > State.unavailable &&
      (radio ?? (hadCarrier || !device.active))
    ) {
      device.rest(State.unavailable, radio ? Reason.none : Reason.carrier);
    }
    if (radio || hadCarrier || !link.carrier) return;
    for (const profile of this.parts.profiles.all) {
      if (isCompatible(link, profile.settings)) profile.retries = AUTOCONNECT_RETRIES;
    }
    device.carrierArrived();
  }

  private follow(device: Device, state: number, reason: number): void {
    const { profile, external } = device.active ?? {};
    this.record(device);
    if (state === State.disconnected) this.parts.after(0, this.review.bind(this));
    if (!profile) return;
    if (state === State.activated) {
      profile.retries = AUTOCONNECT_RETRIES;
      this.parts.profiles.markUsed(profile);
    }
    if (state === State.failed)
      profile.retries = reason === Reason.noSecrets ? 0 : profile.retries - 1;
    if (state !== State.deactivating) return;
    if (reason === Reason.userRequested) profile.blocked = true;
    if (external) this.parts.profiles.remove(profile);
  }

  private record(device: Device): void {
    const { profile, external } = device.active ?? {};
    const record = {
      uuid: external ? undefined : profile?.uuid,
      chosen: this.chosenManaged(device),
    };
    this.parts.disk.write(`${RECORDS}/${device.link.name}`, JSON.stringify(record));
  }

  private autoconnectSoon(): void {
    this.parts.after(0, () => {
      for (const device of this.all) {
        if (device.state !== State.disconnected || device.active) continue;
        const profile = this.parts.profiles.all.find((one) => this.mayAutoconnect(device, one));
        if (profile) this.activate(device, profile);
      }
    });
  }

  private mayAutoconnect(device: Device, profile: Profile): boolean {
    const values = valuesOf(profile.settings);
    return (
      values.connection.autoconnect !== false &&
      !profile.blocked &&
      profile.retries > 0 &&
      !this.all.some(({ active }) => active?.profile === profile) &&
      !this.obstacle(device, profile.settings) &&
      (!device.radio || device.radio.accessPointFor(values) !== undefined)
    );
  }
}

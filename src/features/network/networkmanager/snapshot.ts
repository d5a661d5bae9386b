import { AgentError, nullOn } from '../../../core/errors.ts';
import type {
  NetworkManager,
  NmObjects,
  ProfileSettings,
} from '../../../daemons/network-manager.ts';
import type { Link } from '../kernel-links.ts';
import { type ProfileFacts, profileSchema } from './profile.ts';

const EXTERNAL = 0x80;

export interface Profile {
  path: string;
  uuid: string;
  unsaved: boolean;
  settings: ProfileSettings;
  facts: ProfileFacts;
}

export type Device = (NmObjects['devices'] extends Map<string, infer Found> ? Found : never) & {
  path: string;
};

function boundMac({ facts }: Profile): string | undefined {
  const bytes = (facts['802-3-ethernet'] ?? facts['802-11-wireless'])?.['mac-address'];
  return bytes?.length ? bytes.toString('hex').replace(/..(?!$)/g, '$&:') : undefined;
}

export function ssidOf({ facts }: Profile): string | undefined {
  return facts['802-11-wireless']?.ssid.toString('hex');
}

export function priorityOf({ facts }: Profile): number {
  return facts.connection['autoconnect-priority'];
}

/** A profile that other interfaces may use is copied, and so is one tied to a gadget's random MAC. */
export function isEditable(profile: Profile, { name, type }: Link): boolean {
  const tied = boundMac(profile) !== undefined;
  if (type === 'gadget' && tied) return false;
  return (
    type === 'wifi' ||
    type === 'other' ||
    tied ||
    profile.facts.connection['interface-name'] === name
  );
}

/** NetworkManager's devices and profiles at one moment. */
export class Snapshot {
  private constructor(
    readonly objects: NmObjects,
    readonly profiles: Profile[],
  ) {}

  static async take(daemon: NetworkManager): Promise<Snapshot> {
    const objects = await daemon.getManagedObjects();
    const read = async ([path, { Unsaved }]: [string, { Unsaved: boolean }]): Promise<
      Profile[]
    > => {
      // It may have just gone, or be private to another user.
      const settings = await daemon
        .getSettings(path)
        .catch(nullOn('not_found', 'unsupported', 'operation_failed'));
      const facts = profileSchema.safeParse(settings).data;
      return settings && facts
        ? [{ path, uuid: facts.connection.uuid, unsaved: Unsaved, settings, facts }]
        : [];
    };
    return new Snapshot(objects, (await Promise.all([...objects.profiles].map(read))).flat());
  }

  findDevice(name: string): Device | undefined {
    const [path, device] =
      [...this.objects.devices].find(([, { Interface }]) => Interface === name) ?? [];
    return path && device ? { ...device, path } : undefined;
  }

  device(name: string): Device {
    const device = this.findDevice(name);
    if (!device)
      throw new AgentError('service_unavailable', `NetworkManager has not found ${name}.`);
    return device;
  }

  profile(uuid: string | null | undefined): Profile | undefined {
    return this.profiles.find((profile) => profile.uuid === uuid);
  }

  /** Whether NetworkManager is only watching what something else has set up. */
  isExternal(device: Device): boolean {
    return ((this.objects.active.get(device.ActiveConnection)?.StateFlags ?? 0) & EXTERNAL) !== 0;
  }

  activeOn(device: Device): Profile | undefined {
    if (this.isExternal(device)) return undefined;
    return this.profile(this.objects.active.get(device.ActiveConnection)?.Uuid);
  }

  /** The profiles that could be used on the link, in the order NetworkManager would try them. */
  candidatesFor({ name, type, mac }: Link): Profile[] {
    const fits = (profile: Profile): boolean => {
      const { connection, '802-11-wireless': wireless } = profile.facts;
      const bound = connection['interface-name'];
      const kind =
        type === 'wifi'
          ? wireless?.mode === 'infrastructure'
          : connection.type === '802-3-ethernet';
      // A radio's address is random while it scans, so it says nothing here.
      return (
        kind && (bound ? bound === name : type === 'wifi' || (boundMac(profile) ?? mac) === mac)
      );
    };
    const lastUsed = ({ facts }: Profile): number => Number(facts.connection.timestamp);
    return this.profiles
      .filter(fits)
      .sort((a, b) => priorityOf(b) - priorityOf(a) || lastUsed(b) - lastUsed(a));
  }

  /** The profile that is in force, or that a cable would bring into force. */
  profileOf(link: Link): Profile | undefined {
    const device = this.findDevice(link.name);
    if (!device?.Managed) return undefined;
    const active = this.activeOn(device);
    if (active ?? link.type === 'wifi') return active;
    const inUse = [...this.objects.active.values()].map(({ Uuid }) => Uuid);
    return this.candidatesFor(link).find(
      ({ uuid, facts }) => facts.connection.autoconnect && !inUse.includes(uuid),
    );
  }
}

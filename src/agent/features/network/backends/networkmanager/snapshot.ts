import { AgentError, hasCode } from '../../../../core/errors.ts';
import { fieldName } from '../../../../core/validation.ts';
import type { NetworkManager, NmObjects, ProfileSettings } from './network-manager.ts';
import type { Link } from '../../interfaces/kernel-links.ts';
import { type ProfileFacts, profileSchema, withoutLegacyKeys } from './profile.ts';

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

/** A profile that is left out, and the interface that it is bound to if that much is known. */
interface Unreadable {
  path: string;
  name?: unknown;
  fault: AgentError;
}

async function readProfile(
  daemon: NetworkManager,
  path: string,
  unsaved: boolean,
): Promise<Profile | Unreadable> {
  try {
    const settings = await daemon.getSettings(path);
    const { data: facts, error } = profileSchema.safeParse(settings);
    if (facts) {
      const { uuid } = facts.connection;
      return { path, uuid, unsaved, settings: withoutLegacyKeys(settings), facts };
    }
    const detail = `NetworkManager's profile has ${fieldName(error.issues[0]?.path ?? [])} in an unexpected form.`;
    const name: unknown = settings.connection?.['interface-name']?.value;
    return { path, name, fault: new AgentError('bad_daemon_reply', detail) };
  } catch (error) {
    // It may have just gone, or be private to another user.
    if (hasCode(error, 'not_found', 'unsupported', 'operation_failed', 'bad_daemon_reply'))
      return { path, fault: error };
    throw error;
  }
}

/** NetworkManager's devices and profiles at one moment. */
export class Snapshot {
  private constructor(
    readonly objects: NmObjects,
    readonly profiles: Profile[],
    private readonly unreadable: Unreadable[],
  ) {}

  static async take(daemon: NetworkManager): Promise<Snapshot> {
    const objects = await daemon.getManagedObjects();
    const all = await Promise.all(
      [...objects.profiles].map(([path, { Unsaved }]) => readProfile(daemon, path, Unsaved)),
    );
    return new Snapshot(
      objects,
      all.filter((one) => 'facts' in one),
      all.filter((one) => 'fault' in one),
    );
  }

  findDevice(name: string): Device | undefined {
    const [path, device] =
      [...this.objects.devices].find(([, { Interface }]) => Interface === name) ?? [];
    return path && device ? { ...device, path } : undefined;
  }

  device(name: string): Device {
    const device = this.findDevice(name);
    if (device) return device;
    const missing = `NetworkManager has not found ${name}.`;
    throw this.objects.faults.get(name) ?? new AgentError('service_unavailable', missing);
  }

  /** Why not all is known of a device's settings. A change would replace what it cannot see. */
  faultOf(device: Device): AgentError | undefined {
    const { Interface, ActiveConnection, Ip4Config, Ip6Config } = device;
    const { faults, active } = this.objects;
    const inForce = active.get(ActiveConnection)?.Connection;
    const profile = this.unreadable.find(({ path, name }) =>
      inForce ? path === inForce : name === Interface,
    );
    const fault = faults.get(inForce ?? '') ?? profile?.fault;
    if (!fault)
      return [ActiveConnection, Ip4Config, Ip6Config].flatMap((path) => faults.get(path) ?? [])[0];
    const code = fault.code === 'bad_daemon_reply' ? fault.code : 'unsupported';
    return new AgentError(code, fault.message);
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
    if (active ?? (link.type === 'wifi' || this.faultOf(device))) return active;
    const inUse = [...this.objects.active.values()].map(({ Uuid }) => Uuid);
    return this.candidatesFor(link).find(
      ({ uuid, facts }) => facts.connection.autoconnect && !inUse.includes(uuid),
    );
  }
}

import { nullOn } from '../../../../core/errors.ts';
import { DeviceState, type NetworkManager, type NmObjects } from './network-manager.ts';
import type { WifiReader } from '../backend.ts';
import type { Link } from '../../interfaces/kernel-links.ts';
import { FRESH_SECONDS, untilScanned } from '../../wifi/scanning.ts';
import {
  type AccessPoint,
  accessPoint,
  type SavedNetwork,
  savedNetwork,
  type Security,
  securityOf,
} from '../../wifi/schemas.ts';
import { Snapshot, ssidOf } from './snapshot.ts';

const [PRIVACY, PSK, EAP, SAE] = [0x1, 0x100, 0x200 | 0x2000, 0x400];

const securityByKeyManagement: Record<string, Security> = {
  none: 'wep',
  'wpa-psk': 'psk',
  sae: 'wpa3',
  'wpa-eap': 'enterprise',
};

function describe(objects: NmObjects, path: string): AccessPoint[] {
  const found = objects.accessPoints.get(path);
  if (!found) return [];
  const { Ssid, Strength, Frequency, Flags, WpaFlags, RsnFlags } = found;
  const offers = (mask: number): boolean => ((WpaFlags | RsnFlags) & mask) !== 0;
  const security = securityOf({
    psk: offers(PSK),
    sae: offers(SAE),
    eap: offers(EAP),
    rsn: RsnFlags !== 0,
    wpa: WpaFlags !== 0,
    privacy: (Flags & PRIVACY) !== 0,
  });
  const facts = { signalPercent: Strength, frequencyMhz: Frequency, security };
  return [accessPoint(Ssid.toString('hex'), facts)];
}

export class NetworkManagerWifi implements WifiReader {
  readonly canInsistOnWpa3 = true;
  readonly switchesAllRadios = true;

  constructor(private readonly daemon: NetworkManager) {}

  async isEnabled(): Promise<boolean> {
    const { manager } = await this.daemon.getManagedObjects();
    return [...manager.values()].some(({ WirelessEnabled }) => WirelessEnabled);
  }

  async current({ name }: Link): Promise<AccessPoint | null> {
    const snapshot = await Snapshot.take(this.daemon);
    const { path, State } = snapshot.device(name);
    const active = snapshot.objects.radios.get(path)?.ActiveAccessPoint ?? '/';
    return State === DeviceState.activated ? (describe(snapshot.objects, active)[0] ?? null) : null;
  }

  async scan({ name }: Link): Promise<AccessPoint[]> {
    const { path } = (await Snapshot.take(this.daemon)).device(name);
    const progress = { requested: false, done: false };
    // It refuses while the radio is coming up or joining.
    const advance = async (): Promise<boolean> => {
      progress.requested ||=
        (await this.daemon.requestScan(path).catch(nullOn('operation_failed'))) !== null;
      return progress.done;
    };
    await untilScanned(name, advance, (wake) =>
      this.daemon.onScanned(path, () => {
        progress.done = progress.requested;
        wake();
      }),
    );

    const objects = await this.daemon.getManagedObjects();
    const { AccessPoints = [], LastScan = 0n } = objects.radios.get(path) ?? {};
    const oldest = Number(LastScan / 1000n) - FRESH_SECONDS;
    return AccessPoints.filter(
      (one) => (objects.accessPoints.get(one)?.LastSeen ?? 0) >= oldest,
    ).flatMap((one) => describe(objects, one));
  }

  async saved(link: Link): Promise<SavedNetwork[]> {
    return (await Snapshot.take(this.daemon)).candidatesFor(link).map((profile) => {
      const { '802-11-wireless': wireless, '802-11-wireless-security': secured } = profile.facts;
      const security = secured ? (securityByKeyManagement[secured['key-mgmt']] ?? 'other') : 'open';
      return savedNetwork(ssidOf(profile) ?? '', security, wireless?.hidden ?? false);
    });
  }
}

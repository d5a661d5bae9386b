import { nullOn } from '../../../../core/errors.ts';
import { type Connman, isConnected, type Service } from './connman.ts';
import type { WifiReader } from '../backend.ts';
import type { Link } from '../../interfaces/kernel-links.ts';
import type { NetworkParts } from '../daemons.ts';
import { untilScanned } from '../../wifi/scanning.ts';
import { type AccessPoint, accessPoint, type SavedNetwork } from '../../wifi/schemas.ts';
import { accessPointsOf, currentAccessPoint } from '../../wifi/supplicant.ts';
import { listStoredNetworks, parseWifiId } from './storage.ts';

function describe({ id, Strength = 0 }: Service): AccessPoint[] {
  const parsed = parseWifiId(id);
  if (!parsed || parsed.ssidHex === 'hidden') return [];
  const { ssidHex, security } = parsed;
  return [accessPoint(ssidHex, { signalPercent: Strength, frequencyMhz: null, security })];
}

/** ConnMan refuses while the radio is coming up or joining. */
export async function scanWhenReady(connman: Connman, name: string): Promise<void> {
  const scanned = async () =>
    (await connman.scan().catch(nullOn('operation_failed', 'busy', 'unsupported'))) !== null;
  await untilScanned(name, scanned);
}

/** ConnMan tells neither the band nor WPA2 from WPA3, so its wpa_supplicant is asked if it has one. */
export class ConnmanWifi implements WifiReader {
  readonly canInsistOnWpa3 = false;
  readonly switchesAllRadios = true;

  constructor(private readonly parts: NetworkParts) {}

  isEnabled(): Promise<boolean> {
    return this.parts.connman.isPowered('wifi');
  }

  async current({ name }: Link): Promise<AccessPoint | null> {
    const { supplicant } = this.parts;
    const [connected] = (await this.services(name)).filter(isConnected).flatMap(describe);
    const path = connected && (await supplicant.getInterface(name));
    return path ? currentAccessPoint(supplicant, path) : (connected ?? null);
  }

  async scan({ name }: Link): Promise<AccessPoint[]> {
    const { connman, supplicant } = this.parts;
    await scanWhenReady(connman, name);
    const path = await supplicant.getInterface(name);
    return path ? accessPointsOf(supplicant, path) : (await this.services(name)).flatMap(describe);
  }

  saved({ mac }: Link): Promise<SavedNetwork[]> {
    return this.parts.helper.run(listStoredNetworks, { mac: mac ?? '' });
  }

  private async services(name: string): Promise<Service[]> {
    const services = await this.parts.connman.getServices();
    return services.filter(({ Ethernet }) => Ethernet.Interface === name);
  }
}

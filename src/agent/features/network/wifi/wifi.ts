import type { FeatureContext } from '../../../registry/feature.ts';
import { compareNames } from '../../../../common/text.ts';
import { changeable, type Interfaces, type ManagedLink } from '../interfaces/interfaces.ts';
import { switchRadioOn } from '../privileged.ts';
import { assertRadioOn, assertWifi, hardBlocked, readRadio } from './radio.ts';
import type { AccessPoint, SavedNetwork, WifiState } from './schemas.ts';

/** One row for each name, band and kind of security, the strongest first, without hidden networks. */
function summarize(found: AccessPoint[]): AccessPoint[] {
  const weakestFirst = found
    .filter(({ ssidHex }) => !/^0*$/.test(ssidHex))
    .sort((a, b) => a.signalPercent - b.signalPercent || compareNames(b.ssid, a.ssid));
  const strongest = new Map<string, AccessPoint>();
  for (const point of weakestFirst) {
    const key = [point.ssidHex, point.band, point.security].join();
    strongest.delete(key);
    strongest.set(key, point);
  }
  return [...strongest.values()].reverse();
}

/** What there is to Wi-Fi besides changes. */
export class Wifi {
  /** Callers who ask during a scan share it. */
  private readonly scans = new Map<string, Promise<AccessPoint[]>>();

  constructor(
    private readonly context: FeatureContext,
    private readonly interfaces: Interfaces,
  ) {}

  async read(name: string): Promise<WifiState> {
    const radio = await this.find(name);
    const state = await readRadio(this.context.platform.root, radio);
    const network = state.enabled ? await radio.backend.wifi.current(radio.link) : null;
    return { ...state, network };
  }

  async switchOn(name: string): Promise<WifiState> {
    const before = await this.read(name);
    if (before.enabled) return before;
    if (before.hardBlocked) throw hardBlocked(name);
    changeable(await this.interfaces.find(name));
    await this.context.helper.run(switchRadioOn, { name });
    return this.read(name);
  }

  async scan(name: string): Promise<AccessPoint[]> {
    const radio = await this.find(name);
    await assertRadioOn(this.context.platform.root, radio);
    const scan =
      this.scans.get(name) ??
      radio.backend.wifi.scan(radio.link).finally(() => this.scans.delete(name));
    this.scans.set(name, scan);
    return summarize(await scan);
  }

  async saved(name: string): Promise<(SavedNetwork & { connected: boolean })[]> {
    const { link, backend } = await this.find(name);
    const [saved, current] = [await backend.wifi.saved(link), await backend.wifi.current(link)];
    return [...new Map(saved.map((network) => [network.id, network])).values()]
      .map((network) => ({ ...network, connected: network.ssidHex === current?.ssidHex }))
      .sort((a, b) => compareNames(a.ssid, b.ssid));
  }

  /** A protected interface may still be read. */
  private async find(name: string): Promise<ManagedLink> {
    const inspected = await this.interfaces.find(name);
    assertWifi(inspected.link);
    return inspected.managed
      ? { link: inspected.link, ...inspected.managed }
      : changeable(inspected);
  }
}

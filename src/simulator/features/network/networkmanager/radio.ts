import { monotonicMs } from '../../../../agent/core/clock.ts';
import type { Disk } from '../../../disk.ts';
import { accessPoints, type SimulatedAccessPoint } from '../access-points.ts';
import { accepts, type Network } from '../network-block.ts';
import type { Supplicant } from '../supplicant.ts';
import { SECURITY, type Values, WIRELESS } from './settings.ts';

const STATE_FILE = '/var/lib/NetworkManager/NetworkManager.state';
const PMF_DISABLED = 1;

/** NetworkManager's use of wpa_supplicant, and its switch for Wi-Fi. */
export class Radio {
  lastScanMs = monotonicMs();

  constructor(
    readonly supplicant: Supplicant,
    private readonly disk: Disk,
  ) {}

  get hardwareEnabled(): boolean {
    return !this.supplicant.isBlocked('hard');
  }

  get enabled(): boolean {
    return this.wanted && this.hardwareEnabled && !this.supplicant.isBlocked('soft');
  }

  get available(): boolean {
    return this.enabled && this.supplicant.running;
  }

  private get wanted(): boolean {
    return !this.disk.read(STATE_FILE).includes('WirelessEnabled=false');
  }

  /** Without an argument it enforces the stored state, as at a start. */
  setEnabled(enabled = this.wanted): void {
    this.disk.write(STATE_FILE, `[main]\nWirelessEnabled=${String(enabled)}`);
    if (this.supplicant.isBlocked('soft') === enabled) this.supplicant.setBlock('soft', !enabled);
  }

  /** The access point in range that a profile fits. */
  accessPointFor(values: Values): SimulatedAccessPoint | undefined {
    const network = { ...this.networkFor(values), scan_ssid: values[WIRELESS]?.hidden ? '1' : '0' };
    return accessPoints.find((point) => accepts(network, point));
  }

  /** `wpa-psk` covers WPA3 too, where the radio has SAE and protected management frames. */
  networkFor({ [WIRELESS]: wireless, [SECURITY]: security }: Values): Network {
    const network = { ssid: wireless?.ssid?.toString('hex') ?? '', scan_ssid: '1' };
    if (!security) return { ...network, key_mgmt: 'NONE' };
    const { KeyMgmt, GroupMgmt } = this.supplicant.capabilities;
    const { 'key-mgmt': method = '', psk = '', pmf } = security;
    if (method === 'sae') return { ...network, key_mgmt: 'SAE', psk: `"${psk}"`, ieee80211w: '2' };
    const hasPmf = GroupMgmt.length > 0 && pmf !== PMF_DISABLED;
    const alsoSae = method === 'wpa-psk' && hasPmf && KeyMgmt.includes('sae');
    return {
      ...network,
      key_mgmt: alsoSae ? 'WPA-PSK SAE' : method.toUpperCase(),
      psk: /^[\da-f]{64}$/i.test(psk) ? psk.toLowerCase() : `"${psk}"`,
      ieee80211w: hasPmf ? '1' : '0',
    };
  }
}

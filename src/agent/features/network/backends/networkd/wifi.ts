import { isBusError } from '../../../../bus/errors.ts';
import { AgentError } from '../../../../core/errors.ts';
import type { WpaSupplicant1 } from '../../wifi/wpa-supplicant1.ts';
import type { WifiReader } from '../backend.ts';
import type { Link } from '../../interfaces/kernel-links.ts';
import type { NetworkParts } from '../daemons.ts';
import { untilScanned } from '../../wifi/scanning.ts';
import {
  type AccessPoint,
  type SavedNetwork,
  savedNetwork,
  type Security,
} from '../../wifi/schemas.ts';
import { accessPointsOf, currentAccessPoint } from '../../wifi/supplicant.ts';
import { valueHex } from './supplicant-file.ts';
import {
  attachSupplicant,
  attachUnit,
  isAttachedWithoutEnabling,
  ownConfigFile,
} from './supplicant-setup.ts';

function securityOf(keyManagement: string): Security {
  const [psk, sae] = [keyManagement.includes('PSK'), keyManagement.includes('SAE')];
  if (psk || sae) return psk && sae ? 'psk' : sae ? 'wpa3' : 'wpa2';
  if (/EAP|8021X/.test(keyManagement)) return 'enterprise';
  return keyManagement === 'NONE' ? 'open' : 'other';
}

/** The networks in wpa_supplicant's memory for the interface at `path`. */
export async function readNetworks(supplicant: WpaSupplicant1, path: string) {
  const read = async (network: string) => {
    const { Enabled, Properties } = await supplicant.network(network);
    return { path: network, ssidHex: valueHex(Properties.ssid), enabled: Enabled, ...Properties };
  };
  const networks = await Promise.all((await supplicant.interface(path)).Networks.map(read));
  return networks.filter(({ ssidHex }) => ssidHex !== '');
}

/** The interface's path in wpa_supplicant, which is given the interface if it lacks it. */
export async function attached(
  { supplicant, helper }: NetworkParts,
  name: string,
): Promise<string> {
  const known = await supplicant.getInterface(name);
  if (known) return known;
  await helper.run(attachSupplicant, { name });
  const path = await supplicant.getInterface(name);
  if (!path) throw new AgentError('service_unavailable', `wpa_supplicant has not taken ${name}.`);
  return path;
}

/** networkd leaves Wi-Fi to wpa_supplicant. */
export class SupplicantWifi implements WifiReader {
  readonly canInsistOnWpa3 = true;
  readonly switchesAllRadios = false;

  constructor(private readonly parts: NetworkParts) {}

  isEnabled(): Promise<boolean> {
    return Promise.resolve(true);
  }

  async current({ name }: Link): Promise<AccessPoint | null> {
    const path = await this.parts.supplicant.getInterface(name);
    return path === null ? null : currentAccessPoint(this.parts.supplicant, path);
  }

  async scan({ name }: Link): Promise<AccessPoint[]> {
    const { supplicant } = this.parts;
    const path = await attached(this.parts, name);
    const progress = { started: false, done: false };
    // A scan of its own, or a join, makes it refuse for a moment. Its own scan is as good as ours.
    const advance = async (): Promise<boolean> => {
      if (progress.started) return progress.done;
      progress.started = true;
      await supplicant.scan(path).catch((error: unknown) => {
        if (!isBusError(error, 'ScanError')) throw error;
        progress.started = progress.done;
      });
      return progress.done;
    };
    await untilScanned(name, advance, (wake) =>
      supplicant.onScanDone(path, (succeeded) => {
        Object.assign(progress, { started: succeeded, done: succeeded });
        wake();
      }),
    );
    return accessPointsOf(supplicant, path);
  }

  async storedIn({ name }: Link): Promise<string[]> {
    const { supplicant, systemd1 } = this.parts;
    const path = await supplicant.getInterface(name);
    const file =
      path === null ? ownConfigFile(name) : (await supplicant.interface(path)).ConfigFile;
    if (file !== ownConfigFile(name)) return file?.startsWith('/') ? [file] : [];
    const attachedAtBoot =
      (await isAttachedWithoutEnabling(this.parts)) ||
      (await systemd1.unitFileState(attachUnit(name))) === 'enabled';
    return attachedAtBoot ? [file] : [file, '/etc/systemd/system'];
  }

  async saved({ name }: Link): Promise<SavedNetwork[]> {
    const path = await this.parts.supplicant.getInterface(name);
    const networks = path === null ? [] : await readNetworks(this.parts.supplicant, path);
    return networks.map(({ ssidHex, key_mgmt, scan_ssid }) =>
      savedNetwork(ssidHex, securityOf(key_mgmt), scan_ssid === '1'),
    );
  }
}

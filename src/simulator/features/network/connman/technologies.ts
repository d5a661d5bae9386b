import type { Disk } from '../../../disk.ts';
import type { Kernel, SimulatedLink } from '../../../kernel.ts';
import type { Supplicant } from '../supplicant.ts';
import { connmanError } from './errors.ts';
import { formatKeyFile, parseKeyFile } from './key-file.ts';
import type { ServiceType } from './service.ts';
import { STORAGE } from './storage.ts';

const SETTINGS = `${STORAGE}/settings`;
export const technologyNames = { ethernet: 'Wired', wifi: 'WiFi', gadget: 'Gadget' };
const types = ['ethernet', 'wifi', 'gadget'] as const;

/** Each kind of link, and its switch. Wi-Fi's is the radio's rfkill. */
export class Technologies {
  private readonly enabled = new Set<ServiceType>();

  constructor(
    private readonly disk: Disk,
    private readonly kernel: Kernel,
    private readonly supplicant: Supplicant,
    private readonly blacklist: string[],
  ) {
    const stored = parseKeyFile(disk.read(SETTINGS));
    for (const type of types) {
      const enable = stored[technologyNames[type]]?.Enable ?? String(type === 'ethernet');
      if (enable === 'true') this.enabled.add(type);
    }
    if (this.linksOf('wifi').length > 0) supplicant.setBlock('soft', !this.enabled.has('wifi'));
  }

  /** A hardware switch takes Wi-Fi off the bus. */
  get present(): ServiceType[] {
    return types.filter(
      (type) =>
        this.linksOf(type).length > 0 && (type !== 'wifi' || !this.supplicant.isBlocked('hard')),
    );
  }

  linksOf(type: ServiceType): SimulatedLink[] {
    return [...this.kernel.links.values()].filter(
      (link) =>
        link.type === (type === 'wifi' ? 'wlan' : type) &&
        !this.blacklist.some((prefix) => link.name.startsWith(prefix)),
    );
  }

  isPowered(type: ServiceType): boolean {
    if (!this.present.includes(type)) return false;
    return type === 'wifi' ? !this.supplicant.isBlocked('soft') : this.enabled.has(type);
  }

  /** The value is stored even when it is refused as redundant. */
  setPowered(type: ServiceType, powered: boolean): void {
    const redundant = this.isPowered(type) === powered;
    const stored = parseKeyFile(this.disk.read(SETTINGS));
    const name = technologyNames[type];
    stored[name] = { ...stored[name], Enable: String(powered) };
    this.disk.write(SETTINGS, formatKeyFile(stored));
    if (redundant) throw connmanError(powered ? 'AlreadyEnabled' : 'AlreadyDisabled');
    if (type === 'wifi') this.supplicant.setBlock('soft', !powered);
    else if (powered) this.enabled.add(type);
    else this.enabled.delete(type);
  }
}

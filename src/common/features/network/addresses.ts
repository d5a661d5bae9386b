// Where a board can be reached once a change is in force. It also runs in browsers.
import type { Schemas } from '../../../client/index.ts';

type Config = Schemas['InterfaceConfig'];

/** An address, CIDR, name or URL as `URL.hostname` spells it, or null. */
export function toUrlHost(text: string): string | null {
  const bare = text
    .trim()
    .replace(/^https?:\/\//i, '')
    .replace(/\/.*/s, '')
    .replace(/^(\[.*\]|[^:]*):\d+$/, '$1');
  if (!/^([\w.-]+|\[?[\da-f:.]+\]?)$/i.test(bare)) return null;
  try {
    return new URL(`http://${/^[^[].*:|^:/.test(bare) ? `[${bare}]` : bare}`).hostname;
  } catch {
    return null;
  }
}

export function reachableHosts(cidrs: string[]): string[] {
  // A URL cannot name the zone that a link-local IPv6 address needs.
  return cidrs.filter((cidr) => !/^fe[89ab]/i.test(cidr)).flatMap((cidr) => toUrlHost(cidr) ?? []);
}

interface AddressForecast {
  /** The hosts that the new settings name. */
  staticHosts: string[];
  /** The network, not the settings, decides the address in the present one's family. */
  isDynamic: boolean;
  /** The board may still answer at the present address. */
  mayStay: boolean;
}

/** `config` is null for a Wi-Fi change. `present` is the interface's address that is in use now. */
export function forecastAddresses(config: Config | null, present: string): AddressForecast {
  if (!config) return { staticHosts: [], isDynamic: true, mayStay: true };
  const staticHosts = reachableHosts([...config.ipv4.addresses, ...config.ipv6.addresses]);
  const { method } = present.includes(':') ? config.ipv6 : config.ipv4;
  const isDynamic = method !== 'static' && method !== 'disabled';
  const isStillNamed = staticHosts.includes(toUrlHost(present) ?? present);
  return { staticHosts, isDynamic, mayStay: isDynamic || isStillNamed };
}

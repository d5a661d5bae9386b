import { isIP } from 'node:net';
import type { Schemas } from '../../client/index.ts';
import { hostOf, parseAddress } from '../values.ts';

/** Where to look for the board once a change is in force. */
export interface Route {
  /** Reaching the board at one of these shows that the change has not stranded it. */
  candidates: URL[];
  /** Whether the new address is one that only the board knows, so that mDNS has to tell. */
  search: boolean;
  /** Whether boardctl's own connection runs through the interface. */
  affected: boolean;
}

export interface Situation {
  url: URL;
  /** The IP address that the requests go to. */
  peerAddress: string | undefined;
  /** The interfaces before the change. */
  interfaces: Pick<Schemas['NetworkInterface'], 'name' | 'addresses'>[];
  name: string;
  /** The settings to come, or null for a Wi-Fi change. */
  config: Schemas['InterfaceConfig'] | null;
  /** The board has said that the request came in on the interface. */
  cameInOnIt: boolean;
  reachAt: URL[];
}

export function withoutPrefix(cidr: string): string {
  return cidr.replace(/\/.*/, '');
}

export function planRoute(situation: Situation): Route {
  const { url, peerAddress = '', config, reachAt } = situation;
  const holder = situation.interfaces.find(({ addresses }) =>
    addresses.map(withoutPrefix).includes(peerAddress),
  );
  const isDirect = holder?.name === situation.name;
  const affected = isDirect || situation.cameInOnIt;
  if (reachAt.length > 0) return { candidates: reachAt, search: false, affected };
  // Behind a forwarded port or a tunnel, the board's own addresses are somebody else's from here.
  if (!isDirect) return { candidates: [url], search: false, affected };
  if (!config) return { candidates: [url], search: true, affected };

  const statics = [...config.ipv4.addresses, ...config.ipv6.addresses]
    .map(withoutPrefix)
    .filter((address) => !/^fe[89ab]/i.test(address));
  const { method } = isIP(peerAddress) === 6 ? config.ipv6 : config.ipv4;
  const isDynamic = method !== 'static' && method !== 'disabled';
  const mayStay = isDynamic || statics.includes(peerAddress) || !isIP(hostOf(url));
  const others = statics.filter((address) => address !== peerAddress);
  return {
    candidates: [...(mayStay ? [url] : []), ...others.map((one) => parseAddress(one, url))],
    search: isDynamic || statics.length === 0,
    affected,
  };
}

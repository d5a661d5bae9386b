import { isIP } from 'node:net';
import type { Schemas } from '../../../client/index.ts';
import { forecastAddresses, toUrlHost } from '../../../common/features/network/addresses.ts';
import { hostOf, parseAddress } from '../../values.ts';

/** Where to look for the board once a change is in force. */
export interface SearchPlan {
  /** Reaching the board at one of these shows that the change has not stranded it. */
  candidates: URL[];
  /** Whether the new address is one that only the board knows, so that mDNS has to tell. */
  search: boolean;
  /** Whether boardctl's own connection runs through the interface. */
  affected: boolean;
}

interface SearchInput {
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

export function planSearch(input: SearchInput): SearchPlan {
  const { url, peerAddress = '', config, reachAt } = input;
  const owner = input.interfaces.find(({ addresses }) =>
    addresses.some((cidr) => cidr.startsWith(`${peerAddress}/`)),
  );
  const isDirect = owner?.name === input.name;
  const affected = isDirect || input.cameInOnIt;
  if (reachAt.length > 0) return { candidates: reachAt, search: false, affected };
  // Behind a forwarded port or a tunnel, the board's own addresses are somebody else's from here.
  if (!isDirect) return { candidates: [url], search: false, affected };

  const { staticHosts, isDynamic, mayStay } = forecastAddresses(config, peerAddress);
  const isName = !isIP(hostOf(url));
  const others = staticHosts.filter((host) => host !== toUrlHost(peerAddress));
  return {
    candidates: [
      ...(mayStay || isName ? [url] : []),
      ...others.map((one) => parseAddress(one, url)),
    ],
    search: isDynamic || staticHosts.length === 0,
    affected,
  };
}

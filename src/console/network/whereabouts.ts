import { useBoard, useFacts } from '../lib/context.ts';
import { useLive } from '../lib/live.ts';
import { placeOf } from '../lib/router.ts';
import { type Change, useTrial } from './trial.tsx';

export interface Whereabouts {
  /** Where the board is under the new settings, apart from this page's own address. */
  destinations: { host: string; url: string }[];
  /** This page's own address goes with the change. */
  isLeaving: boolean;
  /** The board has answered at this address since the change came into force. */
  answersHere: boolean;
  /** DHCP decides, and the board has not said what it got. */
  isUnknown: boolean;
  /** The link for an address or name; null if that is neither, or only this browser can reach it. */
  linkTo: (host: string) => string | null;
}

export const isOnBoard = /^(localhost|127(\.\d+){3}|\[::1\])$/.test(location.hostname);

/** As `location.hostname` would spell it, or null. */
export function hostOf(text: string): string | null {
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

function hostsOf(cidrs: string[]): string[] {
  // A URL cannot name the zone that a link-local IPv6 address needs.
  return cidrs.filter((cidr) => !/^fe80:/i.test(cidr)).flatMap((cidr) => hostOf(cidr) ?? []);
}

export function useWhereabouts(change: Change): Whereabouts {
  const { access, link } = useBoard();
  const { system } = useFacts();
  const { handoff } = useTrial();
  const { data: current } = useLive(
    async (board) => {
      if (change.state !== 'pending') return null;
      return (await board.listInterfaces()).items.filter(({ name }) => name === change.interface);
    },
    { on: ['network.interface'], key: `${change.id} ${change.state}` },
  );

  const { config, kind } = change;
  const fixed = hostsOf(config ? [...config.ipv4.addresses, ...config.ipv6.addresses] : []);
  const before = hostsOf(handoff?.oldAddresses ?? []);
  const isDynamic = kind === 'join' || ['dhcp', 'link-local'].includes(config?.ipv4.method ?? '');
  const leased = isDynamic && link === 'online' ? hostsOf(current?.[0]?.addresses ?? []) : [];
  const hosts = [...new Set([...fixed, ...leased])];
  const here = location.hostname;

  const linkTo = (host: string): string | null => {
    let origin = `${location.protocol}//${host}${location.port && `:${location.port}`}`;
    if (isOnBoard && system?.simulated) {
      // The simulator has only this computer's addresses. Its other name is another origin too.
      origin = origin.replace(host, here === 'localhost' ? '127.0.0.1' : 'localhost');
    } else if (isOnBoard) {
      if (!access.https) return null;
      origin = `https://${host}:${access.https.port}`;
    }
    const query: Record<string, string> = { id: change.id, boot: system?.bootId ?? '' };
    if (handoff?.code) query.login = handoff.code;
    return `${origin}/${placeOf('change', query)}`;
  };
  const isNew = (host: string): boolean => !before.includes(host);
  const isOwnFamilyFixed = here.startsWith('[')
    ? ['static', 'disabled'].includes(config?.ipv6.method ?? '')
    : ['static', 'disabled'].includes(config?.ipv4.method ?? '');
  return {
    destinations:
      handoff && !hosts.includes(here)
        ? hosts.filter(isNew).flatMap((host) => {
            const url = linkTo(host);
            return url ? { host, url } : [];
          })
        : [],
    isLeaving: !isNew(here) && !fixed.includes(here) && isOwnFamilyFixed,
    answersHere: link === 'online' && Boolean(current),
    isUnknown: isDynamic && link !== 'online' && !isOnBoard,
    linkTo,
  };
}

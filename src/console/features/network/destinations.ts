import { forecastAddresses, reachableHosts } from '../../../common/features/network/addresses.ts';
import type { Change } from '../../../common/features/network/change.ts';
import { useBoard } from '../../lib/context.ts';
import { useLive } from '../../lib/live.ts';
import { isBrowserOnBoard, routeTo } from '../../lib/router.ts';
import { useTrial } from './trial.tsx';

export interface Reachability {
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

export function useReachability(change: Change): Reachability {
  const { access, link, system } = useBoard();
  const { handoff } = useTrial();
  const { data: current } = useLive(
    async (board) => {
      if (change.state !== 'pending') return null;
      return (await board.listInterfaces()).items.filter(({ name }) => name === change.interface);
    },
    { on: ['network.interface'], key: `${change.id} ${change.state}` },
  );

  const { config, kind } = change;
  const here = location.hostname;
  const isOnBoard = isBrowserOnBoard();
  const { staticHosts, mayStay } = forecastAddresses(config, here);
  const before = reachableHosts(handoff?.oldAddresses ?? []);
  const isLeased = kind === 'join' || ['dhcp', 'link-local'].includes(config?.ipv4.method ?? '');
  const leased = isLeased && link === 'online' ? reachableHosts(current?.[0]?.addresses ?? []) : [];
  const hosts = [...new Set([...staticHosts, ...leased])];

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
    return `${origin}/${routeTo('change', query)}`;
  };
  const isNew = (host: string): boolean => !before.includes(host);
  return {
    destinations:
      handoff && !hosts.includes(here)
        ? hosts.filter(isNew).flatMap((host) => {
            const url = linkTo(host);
            return url ? { host, url } : [];
          })
        : [],
    isLeaving: !isNew(here) && !mayStay,
    answersHere: link === 'online' && Boolean(current),
    isUnknown: isLeased && link !== 'online' && !isOnBoard,
    linkTo,
  };
}

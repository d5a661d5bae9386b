import { createContext } from 'preact';
import { useContext, useLayoutEffect, useRef, useState } from 'preact/hooks';
import { isProblem } from '../../../client/index.ts';
import {
  type Change,
  follow,
  type FollowedChange,
  isOpen,
  secondsToConfirm,
} from '../../../common/features/network/change.ts';
import { useBoard, useRole } from '../../lib/context.ts';
import { useEvents, useLive, useNow } from '../../lib/live.ts';
import { stored } from '../../lib/storage.ts';
import type { WithChildren } from '../../ui/content.tsx';
import type { Interface } from './interfaces.ts';

/** What the tab that began a change needs in order to follow the board to its new address. */
interface Handoff {
  /** Null until the reply has come, which the change itself may cut off. */
  changeId: string | null;
  interface: string;
  /** The newest change before it. */
  previousId: string | null;
  code: string | null;
  oldAddresses: string[];
  mac: string | null;
}

/** What was typed for a join, kept in memory while the page may be cut off by it. */
interface JoinDraft {
  changeId: string;
  ssidHex: string | null;
  values: Record<'ssid' | 'passphrase' | 'confirmWithinSeconds', string>;
}

interface Trial {
  joinDraft: { current: JoinDraft | null };
  /** The newest change, open or not. */
  latest: FollowedChange | null;
  history: Change[] | undefined;
  handoff: Handoff | null;
  /** The id of a change that this browser saw open, and whose outcome it has not dismissed. */
  watched: string | null;
  dismiss: () => void;
  update: (change: Change) => void;
  begin: (link: Interface, request: () => Promise<Change>) => Promise<Change>;
}

// It holds a login code, so it must not outlive the sign-in that made it.
const storedHandoff = stored('handoff', 'sign-in');
const storedWatched = stored('watched-change', 'browser');
const TrialContext = createContext<Trial | null>(null);

/** The window begins once the change is in force, which a page that is cut off does not hear of. */
export function useTimeLeft({ change, atMs }: FollowedChange) {
  const isSure = change.state !== 'applying';
  const [{ link }, nowMs] = [useBoard(), useNow()];
  const sinceMs = !isSure && link === 'online' ? nowMs : atMs;
  return { sinceMs, isSure, left: secondsToConfirm({ change, atMs: sinceMs }, nowMs) };
}

function belongsTo(change: Change, handoff: Handoff): boolean {
  if (handoff.changeId !== null) return handoff.changeId === change.id;
  return change.interface === handoff.interface && change.id !== handoff.previousId;
}

export function useTrial(): Trial {
  const trial = useContext(TrialContext);
  if (!trial) throw new Error('There is no TrialProvider.');
  return trial;
}

/** Why no other change can begin now. */
export function useOpenTrialRestriction(): string | null {
  const { latest } = useTrial();
  if (!latest || !isOpen(latest.change)) return null;
  return `One change is tried at a time. Keep or undo the one on ${latest.change.interface} first.`;
}

export function TrialProvider({ children }: WithChildren) {
  const { board } = useBoard();
  const [latest, setLatest] = useState<FollowedChange | null>(null);
  const [watched, setWatched] = useState(() => storedWatched.get());
  const [handoff, setHandoff] = useState(
    () => JSON.parse(storedHandoff.get() ?? 'null') as Handoff | null,
  );
  const history = useLive((client) => client.listChanges(), { on: ['network.change'] }).data?.items;

  const watch = (id: string | null): void => {
    storedWatched.set(id);
    setWatched(id);
  };
  const update = (change: Change): void => {
    setLatest((known) => follow(known, { change, atMs: Date.now() }));
  };
  // The event may be the last thing to arrive at this address.
  useEvents(({ type, data }) => {
    if (type.startsWith('network.change.')) update(data as Change);
  });
  useLayoutEffect(() => {
    if (history?.[0]) update(history[0]);
  }, [history]);
  const openId = latest && isOpen(latest.change) ? latest.change.id : null;
  useLayoutEffect(() => {
    if (openId) watch(openId);
  }, [openId]);

  const storeHandoff = (next: Handoff | null): void => {
    storedHandoff.set(next && JSON.stringify(next));
    setHandoff(next);
  };
  const begin: Trial['begin'] = async ({ name, addresses, mac }, request) => {
    // First, since the change may cut this page off. Without a link, a token still gets in there.
    const link = await board.createLoginLink({ forNetworkChange: true }).catch(() => null);
    const previousId = latest?.change.id ?? null;
    const next = {
      interface: name,
      previousId,
      code: link?.code ?? null,
      oldAddresses: addresses,
      mac,
    };
    storeHandoff({ ...next, changeId: null });
    const change = await request().catch((error: unknown) => {
      if (isProblem(error)) storeHandoff(handoff);
      throw error;
    });
    storeHandoff({ ...next, changeId: change.id });
    update(change);
    return change;
  };
  const isAdmin = useRole('admin');
  const own = isAdmin && handoff && latest && belongsTo(latest.change, handoff) ? handoff : null;
  const joinDraft = useRef<JoinDraft | null>(null);
  const dismiss = (): void => watch(null);
  return (
    <TrialContext.Provider
      value={{ latest, history, handoff: own, watched, dismiss, update, begin, joinDraft }}
    >
      {children}
    </TrialContext.Provider>
  );
}

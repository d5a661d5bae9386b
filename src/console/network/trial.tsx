import { createContext } from 'preact';
import { useContext, useLayoutEffect, useRef, useState } from 'preact/hooks';
import { isProblem, type Schemas } from '../../client/index.ts';
import { useBoard, useRole } from '../lib/context.ts';
import { storedHandoff } from '../lib/credentials.ts';
import { useEvents, useLive, useNow, useSecondsLeft } from '../lib/live.ts';
import { stored } from '../lib/storage.ts';
import type { Children } from '../ui/content.tsx';

export type Change = Schemas['NetworkChange'];
export type Interface = Schemas['NetworkInterface'];

export interface Sighting {
  change: Change;
  /** When its `secondsLeft` was true, by this device's clock. */
  atMs: number;
}

/** What the tab that began a change needs in order to follow the board to its new address. */
export interface Handoff {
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
export interface JoinDraft {
  changeId: string;
  ssidHex: string | null;
  values: Record<'ssid' | 'passphrase' | 'confirmWithinSeconds', string>;
}

interface Trial {
  joinDraft: { current: JoinDraft | null };
  /** The newest change, open or not. */
  latest: Sighting | null;
  history: Change[] | undefined;
  handoff: Handoff | null;
  /** The id of a change that this browser saw open, and whose account it has not dismissed. */
  watched: string | null;
  dismiss: () => void;
  see: (change: Change) => void;
  begin: (link: Interface, request: () => Promise<Change>) => Promise<Change>;
}

const storedWatched = stored('watched-change', 'browser');
const TrialContext = createContext<Trial | null>(null);

export function isOpen({ state }: Change): boolean {
  return state === 'applying' || state === 'pending';
}

/** Replies and events race, and a change never goes back. */
function progressOf(change: Change): number {
  return isOpen(change) ? Number(change.state === 'pending') : 2;
}

/** The window begins once the change is in force, which a page that is cut off does not hear of. */
export function useTimeLeft({ change, atMs }: Sighting) {
  const isSure = change.state !== 'applying';
  const [{ link }, nowMs] = [useBoard(), useNow()];
  const sinceMs = !isSure && link === 'online' ? nowMs : atMs;
  return { sinceMs, isSure, left: useSecondsLeft(change.secondsLeft ?? 0, sinceMs) };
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
export function useOpenTrialBarrier(): string | null {
  const { latest } = useTrial();
  if (!latest || !isOpen(latest.change)) return null;
  return `One change is tried at a time. Keep or undo the one on ${latest.change.interface} first.`;
}

export function TrialProvider({ children }: Children) {
  const { board } = useBoard();
  const [latest, setLatest] = useState<Sighting | null>(null);
  const [watched, setWatched] = useState(() => storedWatched.get());
  const [handoff, setHandoff] = useState(
    () => JSON.parse(storedHandoff.get() ?? 'null') as Handoff | null,
  );
  const history = useLive((client) => client.listChanges(), { on: ['network.change'] }).data?.items;

  const watch = (id: string | null): void => {
    storedWatched.set(id);
    setWatched(id);
  };
  const see = (change: Change): void => {
    setLatest((old) =>
      old?.change.id === change.id && progressOf(old.change) > progressOf(change)
        ? old
        : { change, atMs: Date.now() },
    );
  };
  // The event may be the last thing to arrive at this address.
  useEvents(({ type, data }) => {
    if (type.startsWith('network.change.')) see(data as Change);
  });
  useLayoutEffect(() => {
    if (history?.[0]) see(history[0]);
  }, [history]);
  const openId = latest && isOpen(latest.change) ? latest.change.id : null;
  useLayoutEffect(() => {
    if (openId) watch(openId);
  }, [openId]);

  const keepHandoff = (next: Handoff | null): void => {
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
    keepHandoff({ ...next, changeId: null });
    const change = await request().catch((error: unknown) => {
      if (isProblem(error)) keepHandoff(handoff);
      throw error;
    });
    keepHandoff({ ...next, changeId: change.id });
    see(change);
    return change;
  };
  const isAdmin = useRole('admin');
  const own = isAdmin && handoff && latest && belongsTo(latest.change, handoff) ? handoff : null;
  const joinDraft = useRef<JoinDraft | null>(null);
  const dismiss = (): void => watch(null);
  return (
    <TrialContext.Provider
      value={{ latest, history, handoff: own, watched, dismiss, see, begin, joinDraft }}
    >
      {children}
    </TrialContext.Provider>
  );
}

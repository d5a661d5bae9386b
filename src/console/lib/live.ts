import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import {
  type BoardEvent,
  type Client,
  ConnectionError,
  isProblem,
  type Topic,
} from '../../client/index.ts';
import { useBoard } from './context.ts';
import { clientFor } from './credentials.ts';

// A burst of events costs the board one read, and then one for each of these.
const READ_GAP_MS = 250;
const RETRY_MS = 3000;
// How often a busy board may fail a read before the page gives up what it shows, open forms included.
const BUSY_READS_ALLOWED = 3;

export interface Live<Value> {
  data?: Value;
  error?: unknown;
  /** When `data` arrived, by this device's clock. */
  atMs: number;
  reload: () => void;
}

interface LiveOptions {
  /** The events after which it is read again. */
  on?: Topic[];
  /** What it depends on. Another key starts afresh. */
  key?: string;
  /** For what no event tells of. */
  everyMs?: number;
}

export function useLatest<Value>(value: Value): { readonly current: Value } {
  const latest = useRef(value);
  latest.current = value;
  return latest;
}

export function useEvents(listener: (event: BoardEvent) => void): void {
  const { connection } = useBoard();
  const latest = useLatest(listener);
  useLayoutEffect(() => connection.listen((event) => latest.current(event)), [connection]);
}

/** State that keeps itself up to date. While the board is away, it stays as it was last seen. */
export function useLive<Value>(
  load: (board: Client) => Promise<Value>,
  { on = [], key = '', everyMs }: LiveOptions = {},
): Live<Value> {
  const { connection, epoch } = useBoard();
  const [state, setState] = useState<Omit<Live<Value>, 'reload'> & { key?: string }>({ atMs: 0 });
  const latestLoad = useLatest(load);
  const markStale = useRef<() => void>();
  const reload = (): void => markStale.current?.();

  useLayoutEffect(() => {
    const stop = new AbortController();
    const board = clientFor(connection.identity.token, stop.signal);
    let [asked, answered, busyReads] = [0, 0, 0];
    let timer: number | undefined;
    const read = async (): Promise<void> => {
      const round = asked;
      let nextMs = everyMs;
      try {
        const data = await latestLoad.current(board);
        stop.signal.throwIfAborted();
        connection.noteAnswer();
        busyReads = 0;
        setState({ key, data, atMs: Date.now() });
      } catch (error) {
        if (stop.signal.aborted) return;
        const isUnreachable = error instanceof ConnectionError;
        const isBusy = isProblem(error, 'too_many_requests', 'timeout');
        if (isUnreachable || isBusy) nextMs = RETRY_MS;
        const keepsData = isUnreachable || (isBusy && ++busyReads <= BUSY_READS_ALLOWED);
        setState((old) => (keepsData && old.key === key ? old : { key, error, atMs: 0 }));
      }
      await new Promise((resolve) => setTimeout(resolve, READ_GAP_MS));
      if (stop.signal.aborted) return;
      answered = round;
      if (asked > answered) void read();
      else if (nextMs) timer = setTimeout(poll, nextMs - READ_GAP_MS);
    };
    const mark = (): void => {
      clearTimeout(timer);
      if (asked++ === answered) void read();
    };
    // Coming back begins a new epoch.
    const poll = (): void => {
      if (!document.hidden && connection.state.link === 'online') mark();
    };
    markStale.current = mark;
    mark();
    return () => {
      stop.abort();
      clearTimeout(timer);
    };
  }, [connection, epoch, key]);

  useEvents(({ type }) => {
    if ([...on, 'service'].some((topic) => `${type}.`.startsWith(`${topic}.`))) reload();
  });
  return state.key === key ? { ...state, reload } : { atMs: 0, reload };
}

/** This device's time, with a new rendering every second. */
export function useNow(): number {
  const [, tick] = useState(0);
  useEffect(() => {
    const timer = setInterval(() => tick((count) => count + 1), 1000);
    return () => clearInterval(timer);
  }, []);
  return Date.now();
}

/** The value, once it has stopped changing: for filters that ask the board. */
export function useDebounced(value: string): string {
  const [debounced, setDebounced] = useState(value);
  useEffect(() => {
    const timer = setTimeout(() => setDebounced(value), 400);
    return () => clearTimeout(timer);
  }, [value]);
  return debounced;
}

import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { Input, Schemas } from '../../../client/index.ts';
import { useAction, useFields } from '../../lib/action.ts';
import { useBoard, useRole } from '../../lib/context.ts';
import { formatTime, printable } from '../../lib/format.ts';
import { useDebounced, useLatest, useLive } from '../../lib/live.ts';
import { routeTo } from '../../lib/router.ts';
import { Actions, Failure, Loading } from '../../ui/content.tsx';
import { Button, Field, Fields, type Option, Switch } from '../../ui/controls.tsx';

type Entry = Schemas['JournalEntry'];
type Filter = Pick<Input<'readJournal'>, 'unit' | 'priority' | 'text' | 'boot'>;

const PAGE = 200;
const MAX_LINES = 2000;
const DRAW_AFTER_MS = 100;

const timeFormat = new Intl.DateTimeFormat([], {
  month: 'short',
  day: 'numeric',
  hour: '2-digit',
  minute: '2-digit',
  second: '2-digit',
  hourCycle: 'h23',
});

const levels: Option[] = [
  ['', 'All'],
  ['warning', 'Warnings and errors'],
  ['err', 'Errors'],
];

function optionFor({ bootId, offset, lastEntryAt }: Schemas['Boot']): Option {
  return [bootId, offset === 0 ? 'This boot' : `Until ${formatTime(lastEntryAt)}`];
}

interface Lines {
  /** The oldest first. */
  entries: Entry[];
  olderCursor: string | null;
}

/** The last page, and while `isFollowing` each entry after it. */
function useJournal(filter: Filter, isFollowing: boolean) {
  const { board, epoch } = useBoard();
  const key = JSON.stringify(filter);
  const [lines, setLines] = useState<Lines>();
  const [error, setError] = useState<unknown>();
  const [isHidden, setHidden] = useState(document.hidden);
  const shownKey = useRef<string>();
  useEffect(() => {
    const note = (): void => setHidden(document.hidden);
    document.addEventListener('visibilitychange', note);
    return () => document.removeEventListener('visibilitychange', note);
  }, []);

  useEffect(() => {
    // Few may follow at once, so a hidden tab gives its place back. A pause keeps what is shown.
    if (isHidden || (!isFollowing && shownKey.current === key)) return;
    const stop = new AbortController();
    const { signal } = stop;
    let arrived: Entry[] = [];
    const draw = (): void => {
      const added = arrived;
      arrived = [];
      if (signal.aborted) return;
      setLines((old) => {
        const all = [...(old?.entries ?? []), ...added];
        const entries = all.slice(-MAX_LINES);
        const isCut = entries.length < all.length;
        return { entries, olderCursor: (isCut ? entries[0]?.cursor : old?.olderCursor) ?? null };
      });
    };
    const load = async (): Promise<void> => {
      if (shownKey.current !== key) setLines(undefined);
      shownKey.current = undefined;
      setError(undefined);
      const { items, nextCursor } = await board.readJournal({ ...filter, limit: PAGE }, { signal });
      shownKey.current = key;
      setLines({ entries: [...items].reverse(), olderCursor: nextCursor });
      if (!isFollowing) return;
      const following = board.followJournal(
        { ...filter, cursor: items[0]?.cursor },
        {
          signal,
          onOpen: () => setError(undefined),
          onRetry: (cause) => setError('status' in cause ? cause : undefined),
        },
      );
      for await (const entry of following) {
        if (arrived.push(entry) === 1) setTimeout(draw, DRAW_AFTER_MS);
      }
    };
    load().catch((cause: unknown) => {
      if (!signal.aborted) setError(cause);
    });
    return () => stop.abort();
  }, [key, isFollowing, isHidden, epoch]);

  const latestKey = useLatest(key);
  const loadOlder = async (cursor: string): Promise<void> => {
    const { items, nextCursor } = await board.readJournal({ ...filter, cursor, limit: PAGE });
    if (latestKey.current !== key) return;
    setLines((old) => ({
      entries: [...items.reverse(), ...(old?.entries ?? [])].slice(0, MAX_LINES),
      olderCursor: nextCursor,
    }));
  };
  return { lines, error, loadOlder };
}

function Line({ entry, beginsBoot }: { entry: Entry; beginsBoot: boolean }) {
  const { time, priority, identifier, unit, message, truncated } = entry;
  const level = (priority ?? 6) <= 3 ? 'error' : priority === 4 ? 'warning' : '';
  return (
    <p class={`line ${level} ${beginsBoot ? 'boot' : ''}`}>
      <time dateTime={time}>{timeFormat.format(new Date(time))}</time>{' '}
      <bdi class="source">{printable(identifier ?? unit ?? '')}</bdi>{' '}
      <span class="message">
        {level && <b>{level}: </b>}
        <bdi>{printable(message)}</bdi>
        {truncated && '…'}
      </span>
    </p>
  );
}

export function LogsPage({ query }: { query: URLSearchParams }) {
  const [values, bind] = useFields({
    unit: query.get('unit') ?? '',
    text: '',
    priority: '',
    boot: '',
  });
  const [wantsToFollow, setFollowing] = useState(true);
  const boots = useLive((board) => board.listBoots()).data?.items ?? [];
  const filter = {
    unit: useDebounced(values.unit.trim()) || undefined,
    text: useDebounced(values.text.trim()) || undefined,
    priority: values.priority || undefined,
    boot: values.boot || undefined,
  };
  const isPast = boots.some(({ bootId, offset }) => bootId === values.boot && offset < 0);
  const isFollowing = wantsToFollow && !isPast;
  const { lines, error, loadOlder } = useJournal(filter, isFollowing);
  const older = useAction();

  const view = useRef<HTMLDivElement>(null);
  const scroll = useRef({ fromEnd: 0, isPinned: true });
  const newest = lines?.entries.at(-1)?.cursor;
  const keepPinned = (): void => {
    if (scroll.current.isPinned) view.current?.scrollTo(0, view.current.scrollHeight);
  };
  useLayoutEffect(() => {
    if (!lines) scroll.current.isPinned = true;
    keepPinned();
  }, [newest, lines === undefined]);
  useEffect(() => {
    const observer = new ResizeObserver(keepPinned);
    if (view.current) observer.observe(view.current);
    return () => observer.disconnect();
  }, []);
  const noteScroll = ({ currentTarget: box }: { currentTarget: HTMLElement }): void => {
    const fromEnd = box.scrollHeight - box.scrollTop;
    scroll.current = { fromEnd, isPinned: fromEnd - box.clientHeight < 40 };
  };
  const showOlder = (cursor: string): void => {
    setFollowing(false);
    older.run(async () => {
      await loadOlder(cursor);
      const { fromEnd } = scroll.current;
      requestAnimationFrame(() => view.current?.scrollTo(0, view.current.scrollHeight - fromEnd));
    });
  };
  const olderCursor = lines?.olderCursor;

  return (
    <>
      <Fields error={error}>
        <div class="filters">
          <Field label="Unit" type="search" placeholder="All" {...bind('unit')} />
          <Field label="Text" type="search" placeholder="Any" {...bind('text')} />
          <Field label="Level" options={levels} {...bind('priority')} />
          <Field label="Boot" options={[['', 'All'], ...boots.map(optionFor)]} {...bind('boot')} />
          <Switch label="Follow" on={isFollowing} disabled={isPast} onSwitch={setFollowing} />
        </div>
      </Fields>
      <Failure error={older.error} />
      <div
        class="card log"
        ref={view}
        role="log"
        aria-live="off"
        aria-label="Log lines"
        tabIndex={0}
        onScroll={noteScroll}
      >
        {olderCursor && (
          <Actions>
            <Button busy={older.busy} onClick={() => showOlder(olderCursor)}>
              Show older lines
            </Button>
          </Actions>
        )}
        {lines?.entries.map((entry, index, all) => (
          <Line
            key={entry.cursor}
            entry={entry}
            beginsBoot={index > 0 && all[index - 1]?.bootId !== entry.bootId}
          />
        ))}
        {lines?.entries.length === 0 && <p class="empty">No lines match.</p>}
        {!lines && !error && <Loading />}
      </div>
    </>
  );
}

export function UnitLogsLink({ unit }: { unit: string }) {
  if (!useRole('admin')) return null;
  return (
    <a class="button" href={routeTo('logs', { unit })}>
      Logs
    </a>
  );
}

import { within } from '../../core/async.ts';
import { readRules, TaskQueue } from '../../core/task-queue.ts';
import { printableJson } from '../../../common/characters.ts';
import { monotonicMs } from '../../core/clock.ts';
import { AgentError } from '../../core/errors.ts';
import { type Platform, readBootId } from '../../core/platform.ts';
import { Content } from '../../core/route.ts';
import { Journalctl, type Selection } from './journalctl.ts';
import { Slots } from '../../core/slots.ts';
import { cursorOf, isSameEntry, millisecondsOf, toEntry, withDashes } from './entries.ts';
import type { Boot, Entry, FollowQuery, Page, PageQuery } from './schemas.ts';

const SCAN_DEADLINE_MS = 15_000;
/** The part of that after which a search for text ends its page, if another read is waiting. */
const SHARE_WHEN_BUSY = 0.1;
const MAX_PAGE_CHARACTERS = 1024 * 1024;
const MAX_FOLLOWERS = 4;
const HEARTBEAT_MS = 25_000;

const NOT_PERSISTENT =
  'Earlier boots are kept only where /var/log/journal is on a disk. On Yocto, /var/log is a tmpfs unless the image changes that; doctor says how.';

type Filter = Omit<Selection, 'mode' | 'from'>;

interface Scan extends Page {
  /** The first entry that was looked at, whether or not it was wanted. */
  firstCursor?: string;
}

function frame(entry: Entry): string {
  return `id: ${entry.cursor}\nevent: entry\ndata: ${printableJson(entry)}\n\n`;
}

/** At most one journalctl for reading, and one for each follower. `done` settles when a caller has gone. */
export class Journal {
  private readonly journalctl: Journalctl;
  private readonly queue = new TaskQueue(readRules);
  private readonly followers = new Slots(
    MAX_FOLLOWERS,
    `${MAX_FOLLOWERS} callers follow the journal already. Close one.`,
  );

  constructor(
    private readonly platform: Platform,
    private readonly scanDeadlineMs = SCAN_DEADLINE_MS,
  ) {
    this.journalctl = new Journalctl(platform);
  }

  /** Newest first. */
  async boots(done: Promise<void>): Promise<Boot[]> {
    const boots = await this.enqueue(done, (signal) => this.journalctl.listBoots(signal));
    const time = (microseconds: number): string => new Date(microseconds / 1000).toISOString();
    return boots
      .map((boot) => ({
        offset: boot.index,
        bootId: withDashes(boot.boot_id),
        firstEntryAt: time(boot.first_entry),
        lastEntryAt: time(boot.last_entry),
      }))
      .sort((a, b) => b.offset - a.offset);
  }

  async page(query: PageQuery, done: Promise<void>): Promise<Page> {
    const filter = await this.filterFor(query, done);
    const scan = await this.enqueue(done, (signal) => this.scan(filter, query, signal));
    // Only now, since listing the boots is slow: a mistyped id must not pass for a quiet boot.
    if (typeof query.boot === 'string' && !scan.firstCursor) await this.findBoot(query.boot, done);
    return { items: scan.items, nextCursor: scan.nextCursor };
  }

  async follow(query: FollowQuery, done: Promise<void>): Promise<Content> {
    this.followers.holdUntil(done);
    const filter = await this.filterFor(query, done);
    // Also when resuming, so that a journal that cannot be read is a problem and not a cut stream.
    const limit = query.cursor ? 0 : query.limit;
    const recent = { ...query, limit, cursor: undefined, direction: 'backward' } as const;
    const earlier = await this.enqueue(done, (signal) => this.scan(filter, recent, signal));
    const resumed = { ...query, cursor: query.cursor ?? earlier.firstCursor };
    return new Content((signal) => this.stream(earlier.items.reverse(), filter, resumed, signal));
  }

  private async *stream(
    earlier: Entry[],
    filter: Filter,
    { cursor, text, since = -Infinity }: FollowQuery,
    signal: AbortSignal,
  ): AsyncGenerator<string> {
    // With an id from the start, a client that drops before its first entry can still resume.
    yield `${earlier.splice(0).map(frame).join('')}retry: 2000\n${cursor ? `id: ${cursor}\n` : ''}\n`;
    const batches = this.journalctl.records({ ...filter, mode: 'follow', from: cursor }, signal);
    try {
      for (;;) {
        const next = batches.next();
        let batch;
        while (!(batch = await within(HEARTBEAT_MS, next))) yield ': alive\n\n';
        if (batch.done) return;
        const frames = batch.value
          .filter((record) => !isSameEntry(cursorOf(record), cursor))
          .filter((record) => millisecondsOf(record) >= since)
          .flatMap((record) => toEntry(record, text) ?? [])
          .map(frame);
        if (frames.length > 0) yield frames.join('');
      }
    } finally {
      await batches.return(undefined);
    }
  }

  /** journalctl may lack --grep, and refuses --since beside a cursor, so both are done here. */
  private async scan(filter: Filter, query: PageQuery, signal: AbortSignal): Promise<Scan> {
    const { direction: mode, cursor, since = -Infinity, until = Infinity } = query;
    const start = mode === 'forward' ? since * 1000 : until * 1000 + 999;
    const from = cursor ?? (Number.isFinite(start) ? start : undefined);
    const scan: Scan = { items: [], nextCursor: null };
    const shareEndsMs = monotonicMs() + this.scanDeadlineMs * SHARE_WHEN_BUSY;
    let characters = 0;
    for await (const records of this.journalctl.records({ ...filter, mode, from }, signal)) {
      for (const record of records) {
        const [at, time] = [cursorOf(record), millisecondsOf(record)];
        if (isSameEntry(at, cursor)) continue;
        scan.firstCursor ??= at;
        if (mode === 'forward' ? time > until : time < since) return { ...scan, nextCursor: null };
        if (scan.items.length >= query.limit || characters >= MAX_PAGE_CHARACTERS) return scan;
        scan.nextCursor = at;
        const entry = time >= since && time <= until ? toEntry(record, query.text) : null;
        if (entry) scan.items.push(entry);
        characters += entry?.message.length ?? 0;
      }
      const isBlockingOthers = this.queue.hasWaiting && monotonicMs() > shareEndsMs;
      if (query.text && isBlockingOthers && scan.nextCursor !== null) return scan;
    }
    if (!signal.aborted) return { ...scan, nextCursor: null };
    if (scan.nextCursor !== null) return scan;
    const late = `journalctl gave nothing within ${this.scanDeadlineMs / 1000} s.`;
    throw new AgentError('timeout', `${late} Narrow the search by boot or time.`);
  }

  private async filterFor(query: FollowQuery, done: Promise<void>): Promise<Filter> {
    const { unit: units = [], identifier, priority, boot } = query;
    const current = boot === 0 ? readBootId(this.platform) : null;
    const id = typeof boot === 'number' ? (current ?? (await this.findBoot(boot, done))) : boot;
    return { units, identifier, priority, bootId: id?.replaceAll('-', '') };
  }

  private async findBoot(wanted: number | string, done: Promise<void>): Promise<string> {
    const boots = await this.boots(done);
    const id = withDashes(String(wanted));
    const found = boots.find(({ offset, bootId }) => offset === wanted || bootId === id);
    if (found) return found.bootId;
    const why = boots.length > 1 ? '' : ` ${NOT_PERSISTENT}`;
    const detail = `The journal has no boot ${id}; it holds ${boots.length}.${why}`;
    throw new AgentError('not_found', detail, { boot: 'is not in the journal' });
  }

  private enqueue<Result>(
    done: Promise<void>,
    task: (signal: AbortSignal) => Promise<Result>,
  ): Promise<Result> {
    const ending = new AbortController();
    const end = (): void => ending.abort();
    void done.then(end);
    return this.queue.run(() => {
      const deadline = setTimeout(end, this.scanDeadlineMs);
      return task(ending.signal).finally(() => clearTimeout(deadline));
    }, done);
  }
}

import type { Input, Schemas } from '../../client/index.ts';
import { command, type Context, flag, fromBoard, many, option } from '../command.ts';
import { Failure } from '../failure.ts';
import { type Output, type Style, styled } from '../output.ts';
import { moment } from '../text.ts';
import { count, duration } from '../values.ts';
import { following } from './events.ts';

type Entry = Schemas['JournalEntry'];

const USUAL_LINES = 100;
const PAGE_LENGTH = 1000;
// The newest entries come first, and have to be held to be printed in order.
const MAX_HELD_LINES = 100_000;
const styleByPriority: Partial<Record<number, Style>> = { 4: 'yellow', 5: 'bold', 7: 'dim' };

export const unitNames = fromBoard(async (board) =>
  (await board.listUnits()).items.map(({ name }) => name),
);

export function parseLines(word: string): number {
  if (/^all$/i.test(word)) return Infinity;
  if (count(word) <= MAX_HELD_LINES) return count(word);
  throw new Error(`It must be at most ${MAX_HELD_LINES}, or "all".`);
}

/** The seconds in `15min`, `-15min` or `15 min ago`; null for what may be a date. */
export function secondsAgo(word: string): number | null {
  try {
    return duration(word.replace(/^\s*-|\s+ago\s*$/gi, ''));
  } catch {
    return null;
  }
}

/** The board counts back from its own clock, which may be wrong. Its counts have six digits. */
export function parseMoment(word: string): string {
  const seconds = secondsAgo(word);
  if (seconds === null) return word;
  return seconds < 1e6 ? `-${seconds}s` : `-${Math.ceil(seconds / 3600)}h`;
}

export function showEntry(out: Output, entry: Entry): void {
  const { time, identifier, unit, pid, priority, message, truncated } = entry;
  const source = `${identifier ?? unit ?? 'unknown'}${pid === null ? '' : `[${pid}]`}`;
  const style = priority !== null && priority <= 3 ? 'red' : styleByPriority[priority ?? 6];
  const lines = `${message.trimEnd()}${truncated ? '…' : ''}`
    .replaceAll('\t', '    ')
    .split(/\r?\n/);
  lines.forEach((line, index) => {
    // Indented, so that a message cannot pass its second line off as another entry.
    const lead = index === 0 ? `${time.slice(0, 19)}Z ${source}: ` : ' '.repeat(23 + source.length);
    out.line(lead, styled(style, line));
  });
}

async function* pages({ board, out }: Context, query: Input<'readJournal'>, wanted: number) {
  let { cursor } = query;
  for (let left = wanted; left > 0;) {
    const reading = board.readJournal({ ...query, cursor, limit: Math.min(left, PAGE_LENGTH) });
    const { items, nextCursor } = await out.progress('Searching the journal', reading);
    yield* items;
    if (nextCursor === null) return;
    cursor = nextCursor;
    left -= items.length;
  }
}

async function* lastOf(entries: AsyncIterable<Entry>): AsyncGenerator<Entry> {
  const held: Entry[] = [];
  for await (const entry of entries) held.push(entry);
  yield* held.reverse();
}

export const logs = command(
  'Read or follow the journal',
  {
    follow: flag('go on as entries arrive', 'f'),
    unit: many(option('name', 'of this unit', { short: 'u', complete: unitNames })),
    identifier: option('name', 'of this program, or "kernel"', { short: 't' }),
    priority: option('level', 'this level and worse, such as err or warning', { short: 'p' }),
    boot: option('id', '0 for this boot, -1 for the one before, or an id', { short: 'b' }),
    grep: option('text', 'messages that contain this, in any letter case', { short: 'g' }),
    since: option('time', 'such as 15min or 2030-01-31T12:00:00Z', {
      short: 'S',
      parse: parseMoment,
    }),
    until: option('time', 'likewise', { short: 'U', parse: parseMoment }),
    lines: option('count', `the last so many (${USUAL_LINES}), or "all"`, {
      short: 'n',
      parse: parseLines,
    }),
    reverse: flag('the newest first', 'r'),
    afterCursor: option('cursor', 'go on after this entry; --json shows cursors'),
  },
  async (context, { follow, lines, reverse, until, grep, afterCursor, ...same }) => {
    const { board, out, signal } = context;
    const filter = { ...same, text: grep, cursor: afterCursor };
    const hasStart = (same.since ?? afterCursor) !== undefined;
    let entries: AsyncIterable<Entry>;
    if (follow) {
      if (reverse || until)
        throw new Failure('usage', '--follow cannot go with --reverse or --until.');
      if (Number(lines) > PAGE_LENGTH)
        throw new Failure('usage', `With --follow, --lines is at most ${PAGE_LENGTH}.`);
      entries = board.followJournal(
        { ...filter, limit: lines ?? (hasStart ? PAGE_LENGTH : undefined) },
        following(context),
      );
    } else {
      const wanted = lines ?? (hasStart ? Infinity : USUAL_LINES);
      const isForward = !reverse && (wanted === Infinity || afterCursor !== undefined);
      entries = pages(
        context,
        { ...filter, until, direction: isForward ? 'forward' : 'backward' },
        wanted,
      );
      if (!isForward && !reverse) entries = lastOf(entries);
    }
    let bootId: string | undefined;
    for await (const entry of entries) {
      await out.item(entry, () => {
        if (bootId && bootId !== entry.bootId)
          out.line(styled('bold', `-- Boot ${entry.bootId} --`));
        showEntry(out, entry);
      });
      bootId = entry.bootId;
    }
    signal.throwIfAborted();
    if (!bootId) out.note('No entries.');
  },
  ({ follow }) => follow && 'A stream does not go through a broker. Leave --follow out.',
);

export const boots = command('List the boots in the journal', {}, async ({ board, out }) => {
  out.result(await out.progress('Reading the journal', board.listBoots()), ({ items }) => {
    out.table(items, 'No boots.', {
      IDX: (one) => one.offset,
      'BOOT ID': (one) => one.bootId,
      'FIRST ENTRY': (one) => moment(one.firstEntryAt),
      'LAST ENTRY': (one) => moment(one.lastEntryAt),
    });
  });
});

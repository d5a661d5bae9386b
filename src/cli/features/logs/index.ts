import type { Input, Schemas } from '../../../client/index.ts';
import { command } from '../../command.ts';
import type { Context } from '../../context.ts';
import { Failure } from '../../failure.ts';
import type { Feature } from '../../feature.ts';
import { type Output, type Style, styled } from '../../output.ts';
import { flag, fromList, many, option } from '../../parameters.ts';
import { streamOptions } from '../../streams.ts';
import { formatTime } from '../../text.ts';
import { parseLines, secondsAgo } from '../../values.ts';

type Entry = Schemas['JournalEntry'];

const DEFAULT_LINES = 100;
const RECENT_LINES = 10;
const PAGE_LENGTH = 1000;
const styleByPriority: Partial<Record<number, Style>> = { 4: 'yellow', 5: 'bold', 7: 'dim' };

const unitNames = fromList('name', (board) => board.listUnits());

/** The board counts back from its own clock, which may be wrong. Its counts have six digits. */
export function parseJournalTime(typed: string): string {
  const seconds = secondsAgo(typed);
  if (seconds === null) return typed;
  return seconds < 1e6 ? `-${seconds}s` : `-${Math.ceil(seconds / 3600)}h`;
}

function showEntry(out: Output, entry: Entry): void {
  const { time, identifier, unit, pid, priority, message, truncated } = entry;
  const source = `${identifier ?? unit ?? 'unknown'}${pid === null ? '' : `[${pid}]`}`;
  const style = priority !== null && priority <= 3 ? 'red' : styleByPriority[priority ?? 6];
  const lines = `${message.trimEnd()}${truncated ? '…' : ''}`
    .replaceAll('\t', '    ')
    .split(/\r?\n/);
  lines.forEach((line, index) => {
    // Indented, so that a message cannot pass its second line off as another entry.
    const prefix =
      index === 0 ? `${time.slice(0, 19)}Z ${source}: ` : ' '.repeat(23 + source.length);
    out.line(prefix, styled(style, line));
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

const journal = command(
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
      parse: parseJournalTime,
    }),
    until: option('time', 'likewise', { short: 'U', parse: parseJournalTime }),
    lines: option('count', `the last so many (${DEFAULT_LINES}), or "all"`, {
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
        streamOptions(context),
      );
    } else {
      const wanted = lines ?? (hasStart ? Infinity : DEFAULT_LINES);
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

const boots = command('List the boots in the journal', {}, async ({ board, out }) => {
  out.resultTable(await out.progress('Reading the journal', board.listBoots()), 'No boots.', {
    IDX: (one) => one.offset,
    'BOOT ID': (one) => one.bootId,
    'FIRST ENTRY': (one) => formatTime(one.firstEntryAt),
    'LAST ENTRY': (one) => formatTime(one.lastEntryAt),
  });
});

/** As systemctl does, for those who may read the journal. */
async function showUnitLog({ board, out }: Context, unit: string): Promise<void> {
  if (out.options.json || (await board.getAccess()).role !== 'admin') return;
  const reading = board.readJournal({ unit, boot: '0', limit: RECENT_LINES });
  const { items } = await out.progress('Reading the journal', reading);
  if (items.length > 0) out.line();
  for (const entry of items.reverse()) showEntry(out, entry);
}

export const logs: Feature = {
  order: 20,
  commands: { 'logs|journal': journal, boots },
  example: 'logs -f -u kiosk',
  // The agent's hint is for someone with a shell on the board.
  reword: (detail) => detail.replace('See: journalctl -u ', 'See: boardctl logs -u '),
  ports: { showUnitLog },
};

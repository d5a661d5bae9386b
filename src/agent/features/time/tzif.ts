// Zone files, as RFC 8536 gives them. Node reads the zone only once, and may have no zone data.

const HEADER_BYTES = 44;
const HOUR = 3600;
const DAY = 24 * HOUR;

const NAME = '(?:<[^>]*>|[A-Za-z]+)';
const SPAN = '[+-]?\\d+(?::\\d+){0,2}';
const CHANGE = `,(M\\d+\\.\\d\\.\\d|J?\\d+)(?:/(${SPAN}))?`;
const RULE = new RegExp(`^${NAME}(${SPAN})(?:${NAME}(${SPAN})?${CHANGE}${CHANGE})?$`);

export function isZoneFile(file: Buffer): boolean {
  return file.toString('latin1', 0, 4) === 'TZif';
}

function secondsOf(span: string): number {
  const [hours = 0, minutes = 0, seconds = 0] = span.replace(/^[+-]/, '').split(':').map(Number);
  return (span.startsWith('-') ? -1 : 1) * (hours * HOUR + minutes * 60 + seconds);
}

/** The start of a rule's day, in seconds since 1970. */
function dayOf(date: string, year: number): number {
  const [first = 0, week = 0, weekday = 0] = date.replace(/^[MJ]/, '').split('.').map(Number);
  const start = (month: number, day: number): number => Date.UTC(year, month, day) / 1000;
  // Julian days never count 29 February.
  if (date.startsWith('J')) return first < 60 ? start(0, first) : start(2, first - 59);
  if (!date.startsWith('M')) return start(0, first + 1);
  const firstWeekday = new Date(start(first - 1, 1) * 1000).getUTCDay();
  const day = start(first - 1, 1 + ((weekday - firstWeekday + 7) % 7) + (week - 1) * 7);
  // Week 5 means the last.
  return day < start(first, 1) ? day : day - 7 * DAY;
}

/** By a rule such as `CET-1CEST,M3.5.0,M10.5.0/3`, whose offsets count westwards. */
function offsetByRule(rule: string, at: number): number | null {
  const [, standard, summer, from, fromTime = '2', until, untilTime = '2'] = RULE.exec(rule) ?? [];
  if (standard === undefined) return null;
  const usual = 0 - secondsOf(standard);
  if (from === undefined || until === undefined) return usual;
  const shifted = summer === undefined ? usual + HOUR : 0 - secondsOf(summer);
  const year = new Date((at + usual) * 1000).getUTCFullYear();
  const begins = dayOf(from, year) + secondsOf(fromTime) - usual;
  const ends = dayOf(until, year) + secondsOf(untilTime) - shifted;
  const isShifted = begins < ends ? at >= begins && at < ends : at >= begins || at < ends;
  return isShifted ? shifted : usual;
}

function blockAt(file: Buffer, start: number, timeBytes: 4 | 8) {
  const count = (index: number): number => file.readUInt32BE(start + 20 + 4 * index);
  const changes = count(3);
  const times = start + HEADER_BYTES;
  const indexes = times + changes * timeBytes;
  const types = indexes + changes;
  const end = types + count(4) * 6 + count(5) + count(2) * (timeBytes + 4) + count(1) + count(0);
  return { changes, times, indexes, types, end, timeBytes };
}

/** Seconds east of UTC at that many seconds since 1970. Null if the file is damaged. */
export function offsetAt(file: Buffer, at: number): number | null {
  try {
    const old = blockAt(file, 0, 4);
    const block = file[4] === 0 ? old : blockAt(file, old.end, 8);
    const { changes, times, indexes, types, end, timeBytes } = block;
    if (end > file.length) return null;
    const timeOf = (index: number): number =>
      timeBytes === 4
        ? file.readInt32BE(times + index * 4)
        : Number(file.readBigInt64BE(times + index * 8));
    let past = changes;
    while (past > 0 && timeOf(past - 1) > at) past--;
    const rule = file.toString('latin1', end).trim();
    if (past === changes && rule !== '') return offsetByRule(rule, at);
    return file.readInt32BE(types + 6 * (past === 0 ? 0 : file.readUInt8(indexes + past - 1)));
  } catch (error) {
    if (error instanceof RangeError) return null;
    throw error;
  }
}

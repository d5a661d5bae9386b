// Sizes, spans and times for people. It also runs in browsers.

const SPAN_UNITS = [
  ['d', 86_400, Infinity],
  ['h', 3600, 24],
  ['min', 60, 60],
  ['s', 1, 60],
] as const;

/** A terminal gets systemd's compact spelling, and a page the one with spaces. */
export function formattersFor(medium: 'terminal' | 'page') {
  const isCompact = medium === 'terminal';
  const withUnit = (count: number | string, unit: string): string =>
    `${count}${isCompact ? '' : ' '}${unit}`;
  return {
    /** `1.5M` or `1.5 MiB`. */
    formatSize: (bytes: number): string => {
      const power = Math.min(4, Math.floor(Math.log2(Math.max(bytes, 1)) / 10));
      if (power === 0) return withUnit(bytes, 'B');
      const value = bytes / 1024 ** power;
      const unit = 'KMGT'.charAt(power - 1) + (isCompact ? '' : 'iB');
      return withUnit(value.toFixed(isCompact || value < 10 ? 1 : 0), unit);
    },

    /** The two largest units, without a sign: `1h 5min` or `1 h 5 min`. */
    formatSpan: (seconds: number): string => {
      const whole = Math.round(Math.abs(seconds));
      const largest = SPAN_UNITS.findIndex(([, size]) => whole >= size);
      const parts = SPAN_UNITS.slice(largest, largest + 2).flatMap(([unit, size, limit]) => {
        const count = Math.floor(whole / size) % limit;
        return count > 0 ? withUnit(count, unit) : [];
      });
      return parts.join(' ') || withUnit(0, 's');
    },

    /** A terminal gets UTC, since its zone need not be the board's; a page gets the browser's zone. */
    formatTime: (time: string): string =>
      isCompact
        ? `${time.slice(0, 19).replace('T', ' ')} UTC`
        : new Date(time).toLocaleString([], { dateStyle: 'medium', timeStyle: 'medium' }),
  };
}

/** What a countdown that began at `seconds` shows now. */
export function countDown(seconds: number, elapsedMs: number): number {
  return Math.max(0, Math.min(seconds, Math.ceil(seconds - elapsedMs / 1000)));
}

/** The items of a list as people type it. */
export function splitList(text: string): string[] {
  return text.split(/[\s,;]+/).filter((item) => item !== '');
}

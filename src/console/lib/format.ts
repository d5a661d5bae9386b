import { formattersFor } from '../../common/format.ts';

export const { formatSize, formatSpan, formatTime } = formattersFor('page');

export function formatCountdown(seconds: number): string {
  if (seconds >= 3600) return formatSpan(seconds);
  return `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, '0')}`;
}

export function capitalize(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/** Leaves out the parts that are missing. */
export function joinParts(parts: (string | number | false | null | undefined)[], between = ' · ') {
  return parts.filter(Boolean).join(between);
}

/** Control characters, and those that turn text round, are shown in place of being obeyed. */
export function printable(text: string): string {
  return text.replace(
    /[^\t\n -~\u00A0-\u2029\u202F-\u2065\u206A-\uFFFF]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

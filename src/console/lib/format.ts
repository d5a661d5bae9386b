export function bytes(count: number): string {
  const step = Math.min(4, Math.floor(Math.log2(Math.max(1, count)) / 10));
  const value = count / 1024 ** step;
  const unit = ['B', 'KiB', 'MiB', 'GiB', 'TiB'][step] ?? '';
  return `${value.toFixed(step > 0 && value < 10 ? 1 : 0)} ${unit}`;
}

const spanUnits = [
  ['d', 86_400, Infinity],
  ['h', 3600, 24],
  ['min', 60, 60],
  ['s', 1, 60],
] as const;

/** The two largest units: "3 d 4 h". */
export function span(seconds: number): string {
  const whole = Math.round(Math.abs(seconds));
  const largest = spanUnits.findIndex(([, size]) => whole >= size);
  const parts = spanUnits.slice(largest, largest + 2).flatMap(([unit, size, most]) => {
    const count = Math.floor(whole / size) % most;
    return count > 0 ? `${count} ${unit}` : [];
  });
  return parts.join(' ') || '0 s';
}

export function countdown(seconds: number): string {
  if (seconds >= 3600) return span(seconds);
  return `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, '0')}`;
}

/** In this device's zone. */
export function moment(time: string): string {
  return new Date(time).toLocaleString([], { dateStyle: 'medium', timeStyle: 'medium' });
}

export function sentence(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/** Control characters, and those that turn text round, are shown in place of being obeyed. */
export function printable(text: string): string {
  return text.replace(
    /[^\t\n -~\u00A0-\u2029\u202F-\u2065\u206A-\uFFFF]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

export function splitList(text: string): string[] {
  return text.split(/[\s,;]+/).filter((item) => item !== '');
}

/** A space may be part of one address: "10.0.0.5 255.255.255.0". */
export function splitAddresses(text: string): string[] {
  const items = text.replace(/(\/\d+)\s+/g, '$1,').split(/[,;]/);
  return items.map((item) => item.trim()).filter((item) => item !== '');
}

// Ranges, since a Node without ICU has no \p{...} in regular expressions.

// eslint-disable-next-line no-control-regex
const CONTROLS = /[\x00-\x1f\x7f-\x9f]/g;

/** With them, what reorders or breaks a line. */
// eslint-disable-next-line no-control-regex
const UNPRINTABLE = /[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/g;

export function replaceControls(text: string, replacer: (control: string) => string): string {
  return text.replace(CONTROLS, replacer);
}

/** Puts one space for each run of control characters. */
export function onOneLine(text: string): string {
  return text.replace(new RegExp(`${CONTROLS.source}+`, 'g'), ' ');
}

export function hasLoneSurrogate(text: string): boolean {
  return /[\ud800-\udfff]/u.test(text);
}

function isNoncharacter(character: string): boolean {
  const code = character.codePointAt(0) ?? 0;
  return (code >= 0xfdd0 && code <= 0xfdef) || (code & 0xfffe) === 0xfffe;
}

/** D-Bus and systemd also refuse lone surrogates and noncharacters; the bus hangs up over them. */
export function isOneLine(text: string): boolean {
  return (
    text.search(CONTROLS) < 0 && !hasLoneSurrogate(text) && !Array.from(text).some(isNoncharacter)
  );
}

/** Shows such characters instead of letting a terminal obey them. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (one) =>
    one < '\u0100' ? `\\x${hex(one, 2)}` : `\\u${hex(one, 4)}`,
  );
}

/** JSON.stringify leaves some of them as they are. Escaping them keeps the value. */
export function printableJson(value: unknown, indent?: number): string {
  return escapeJson(JSON.stringify(value, null, indent));
}

export function escapeJson(json: string): string {
  return json.replace(UNPRINTABLE, (one) => (one === '\n' ? one : `\\u${hex(one, 4)}`));
}

function hex(character: string, digits: number): string {
  return character.charCodeAt(0).toString(16).padStart(digits, '0');
}

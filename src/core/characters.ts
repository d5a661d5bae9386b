// Ranges, since a Node without ICU has no \p{...} in regular expressions.

// eslint-disable-next-line no-control-regex
const CONTROLS = /[\x00-\x1f\x7f-\x9f]/g;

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

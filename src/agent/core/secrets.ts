import { escapeJson } from '../../common/characters.ts';

export const WITHHELD = '[withheld]';

const SECRET_PARTS =
  /passw(or)?d|pass(phrase|key|code)|secret|credential|token|cookie|(api|priv|private|access|auth|link|shared)key|pincode|authorization/;
const SECRET_WORDS = new Set(
  'key keys pass pin psk puk pw pwd pmk ltk irk otp jwt seed sha256 hash'.split(' '),
);
const HARMLESS_NAMES = /public.?key|key.?mgmt|^Handle\w+Key/i;

/** Whether a field, property or option of this name is likely to hold a secret. */
export function isSecretName(name: string): boolean {
  if (HARMLESS_NAMES.test(name)) return false;
  if (SECRET_PARTS.test(name.toLowerCase().replace(/[^a-z]/g, ''))) return true;
  const words = name.replace(/([a-z\d])(?=[A-Z])|([A-Z])(?=[A-Z][a-z])/g, '$1$2 ').toLowerCase();
  return words
    .split(/[^a-z\d]+/)
    .some((word) => SECRET_WORDS.has(word) || SECRET_WORDS.has(word.replace(/\d$/, '')));
}

const PHRASE = String.raw`passw(?:or)?d|pass_?phrase|psk|secret|(?<![a-z])pass`;
const WORD = String.raw`token|credentials?|pass(?:key|code)|(?<![a-z])(?:pin(?:[_ ]?code)?|puk|jwt)|[_-]pwd?|(?:api|priv|private|secret|access|auth|link|shared)[ _-]?key|[_-]key\d?|(?<![a-z])key(?==)`;
const QUOTED = String.raw`\\"[^\n]*?(?:\\"|$)|"(?:[^"\\\n]|\\.)*"?|'[^'\n]*'?`;
const IS = String.raw`(?:\\?["'])?(?:[ \t]{0,8}(?:=>?|:)[ \t]{0,8}|[ \t]value[ \t]|[ \t]is:?[ \t](?=["']))`;
// A passphrase may hold spaces, so it runs to the next field or the end of the line.
const REST = String.raw`\S(?:(?![ &;,][\w.-]{1,40}=)[^\n])*`;

/** The first group, if there is one, is kept. None of these may backtrack far: logs can be long. */
const PATTERNS = [
  /()-----BEGIN [A-Z ]{0,30}PRIVATE KEY[^]*?(?:-----END [A-Z ]{0,40}-----|$)/g,
  // A key that was printed line by line.
  /^()(?=.*[a-z])(?=.*[A-Z])[A-Za-z\d+][A-Za-z\d+/]{59,75}={0,2}$/gm,
  /()ba_[\w-]{43,}/g,
  /()(?<![\w-])eyJ[\w-]{8,}\.[\w-]{8,}\.[\w-]*/g,
  /()\b(?:gh[pousr]_|github_pat_|glpat-|xox[abprs]-|sk[-_]live[-_]|AKIA)[\w-]{16,}/g,
  /()\$(?:[156y]|2[aby]|argon2id?)\$[\w./$=,+]{16,}/g,
  /((?:authorization|cookie)\\?["']?[ \t]?[:=][ \t]?\\?["']?)[^\n"']+/gi,
  /(\bbearer[ \t]+)(?=[a-z]*[\d._~+/=-])[\w.~+/=-]{8,}/gi,
  /(:\/\/[^\s/:@]{0,256}:)[^\s/]{1,256}(?=@)/g,
  /(\bcurl\b[^\n]{0,256}? (?:-u ?|--user[ =])["']?[^\s:]{1,64}:)\S+/g,
  /(hexdump(?:_ascii)?\(len=\d+\): )[\da-f]{2}(?: [\da-f]{2})+/g,
  new RegExp(String.raw`((?:${PHRASE})${IS})(?:${QUOTED}|${REST})`, 'gim'),
  new RegExp(String.raw`((?:${WORD})${IS})(?:${QUOTED}|[^\s&]+)`, 'gim'),
  new RegExp(String.raw`((?:${PHRASE}|${WORD})[ \t])(?:${QUOTED})`, 'gim'),
  new RegExp(
    String.raw`((?:(?<!\S)--?[\w-]{0,30}?|\b(?:nmcli|wpa_cli)\b[^\n]{0,256}?)(?:${PHRASE}|${WORD})[ \t]+)[^\s-]\S*`,
    'gim',
  ),
];

/** Takes out what looks like a secret. One with no telling form and no label cannot be found. */
export function redactText(text: string): string {
  return PATTERNS.reduce((rest, pattern) => rest.replace(pattern, `$1${WITHHELD}`), text);
}

/** A copy of settings or a reply, fit to be handed on. `onSecret` hears each value left out. */
export function redactJson(value: unknown, onSecret?: (secret: string) => void): string {
  const replacer = function (this: Record<string, unknown>, name: string, inner: unknown): unknown {
    if (this[name] instanceof Uint8Array) return WITHHELD;
    if (inner instanceof Set) return [...inner];
    if (inner instanceof Map) return Object.fromEntries(inner);
    // A hotkey's `keys` are the only ones that open nothing.
    const secret = name !== 'keys' && isSecretName(name);
    const hide = (one: unknown): unknown => {
      if (typeof one !== 'string' && typeof one !== 'number') return one;
      onSecret?.(String(one));
      return WITHHELD;
    };
    if (secret) return Array.isArray(inner) ? inner.map(hide) : hide(inner);
    return typeof inner === 'string' ? redactText(inner) : inner;
  };
  return `${escapeJson(JSON.stringify(value, replacer, 2))}\n`;
}

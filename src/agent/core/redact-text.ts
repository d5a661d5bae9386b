// For free text, which has no schema to say where its secrets are.

export const WITHHELD = '[withheld]';

const PHRASE = String.raw`passw(?:or)?d|pass_?phrase|psk|secret|(?<![a-z])pass`;
const WORD = String.raw`token|credentials?|pass(?:key|code)|(?<![a-z])(?:pin(?:[_ ]?code)?|puk|jwt)|[_-]pwd?|(?:api|priv|private|secret|access|auth|link|shared)[ _-]?key|[_-]key\d?|(?<![a-z])key(?==)`;
const QUOTED = String.raw`\\"[^\n]*?(?:\\"|$)|"(?:[^"\\\n]|\\.)*"?|'[^'\n]*'?`;
const IS = String.raw`(?:\\?["'])?(?:[ \t]{0,8}(?:=>?|:)[ \t]{0,8}|[ \t]value[ \t]|[ \t]is:?[ \t](?=["']))`;
// A passphrase may hold spaces, so it runs to the next field or the end of the line.
const REST = String.raw`\S(?:(?![ &;,][\w.-]{1,40}=)[^\n])*`;

const AGENT_TOKEN = /()ba_[\w-]{43,}/g;
// People leave `@` and `/` unescaped in both parts. Digits before a slash are a port.
const URL_PASSWORD =
  /(:\\?\/\\?\/[^\s/:[]{0,256}:)(?:[^\s/]{1,256}|(?!\d+\\?\/)[^\s"]{1,256}?)(?=@)/g;

/** The first group, if there is one, is kept. None of these may backtrack far: logs can be long. */
const PATTERNS = [
  /()-----BEGIN [A-Z ]{0,30}PRIVATE KEY[^]*?(?:-----END [A-Z ]{0,40}-----|$)/g,
  // A key that was printed line by line.
  /^()(?=.*[a-z])(?=.*[A-Z])[A-Za-z\d+][A-Za-z\d+/]{59,75}={0,2}$/gm,
  AGENT_TOKEN,
  /()(?<![\w-])eyJ[\w-]{8,}\.[\w-]{8,}\.[\w-]*/g,
  /()\b(?:gh[pousr]_|github_pat_|glpat-|xox[abprs]-|sk[-_]live[-_]|AKIA)[\w-]{16,}/g,
  /()\$(?:[156y]|2[aby]|argon2id?)\$[\w./$=,+]{16,}/g,
  /((?:authorization|cookie)\\?["']?[ \t]?[:=][ \t]?\\?["']?)[^\n"']+/gi,
  /(\bbearer[ \t]+)(?=[a-z]*[\d._~+/=-])[\w.~+/=-]{8,}/gi,
  URL_PASSWORD,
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

function redact(text: string, patterns: RegExp[]): string {
  return patterns.reduce((rest, pattern) => rest.replace(pattern, `$1${WITHHELD}`), text);
}

/** Takes out what looks like a secret. One with no telling form and no label cannot be found. */
export function redactText(text: string): string {
  return redact(text, PATTERNS);
}

/** Only the forms that nothing harmless has. For the agent's own words, which name secret fields. */
export function redactCredentials(text: string): string {
  return redact(text, [AGENT_TOKEN, URL_PASSWORD]);
}

/** A PIN's length. Anything shorter is part of too many words and numbers. */
const MIN_VALUE_LENGTH = 4;

/** Takes out known secrets, also where they were trimmed, put in lower case or escaped for JSON. */
export function redactValues(text: string, secrets: string[]): string {
  const spellings = secrets
    .map((one) => one.trim())
    .filter((one) => one.length >= MIN_VALUE_LENGTH)
    .flatMap((one) => [one, one.toLowerCase(), JSON.stringify(one).slice(1, -1)])
    .sort((a, b) => b.length - a.length);
  // Through a placeholder, or a secret such as "held" would be found in what replaced another.
  const marked = spellings.reduce((rest, one) => rest.replaceAll(one, '\0'), text);
  return marked === text ? text : marked.replaceAll('\0', WITHHELD);
}

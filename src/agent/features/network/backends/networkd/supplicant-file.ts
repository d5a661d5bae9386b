import type { NetworkFields } from '../../wifi/wpa-supplicant1.ts';

// wpa_supplicant's own SaveConfig is not used. It drops comments, and it writes a name or passphrase
// that has a quote and a # in a form that it cannot read back, which loses every saved network.

// The file's content is a string of bytes here (latin1), since an SSID in it need not be UTF-8.

const OPENING = /^[ \t]*network=\{[ \t\r]*(#|\n|$)/;
const CLOSING = /^[ \t]*\}[ \t\r]*(#|\n|$)/;
const ESCAPE = /\\(?:x([\da-fA-F]{1,2})|([0-7]{1,3})|(.))/gs;
const controls = new Map(Object.entries({ n: '\n', r: '\r', t: '\t', e: '\x1b' }));

function unescape(_: string, hex?: string, octal?: string, other = ''): string {
  if (hex) return String.fromCharCode(parseInt(hex, 16));
  return octal ? String.fromCharCode(parseInt(octal, 8)) : (controls.get(other) ?? other);
}

/** The bytes, in hex, of a value as wpa_supplicant spells it: "text", P"escaped text" or hex. */
export function valueHex(spelled: string, encoding: 'utf8' | 'latin1' = 'utf8'): string {
  const [, escaped, text] = /^(P?)"(.*)"/s.exec(spelled) ?? [];
  if (text === undefined) return spelled.replace(/#.*/s, '').trim().toLowerCase();
  const bytes = Buffer.from(text, encoding).toString('latin1');
  return Buffer.from(escaped ? bytes.replace(ESCAPE, unescape) : bytes, 'latin1').toString('hex');
}

/** The whole file, in parts. Those that are a network's block have its SSID. */
function partsOf(content: string): { text: string; ssidHex?: string }[] {
  const parts = [];
  let block: { text: string; ssidHex?: string } | undefined;
  for (const line of content.split(/(?<=\n)/)) {
    if (!block && OPENING.test(line)) block = { text: '' };
    if (!block) {
      parts.push({ text: line });
      continue;
    }
    block.text += line;
    const ssid = /^[ \t]*ssid=(.*)/s.exec(line)?.[1];
    if (ssid !== undefined) block.ssidHex = valueHex(ssid, 'latin1');
    if (!CLOSING.test(line)) continue;
    parts.push(block);
    block = undefined;
  }
  return block ? [...parts, { text: block.text }] : parts;
}

export function hasNetwork(content: string, ssidHex: string): boolean {
  return partsOf(content).some((part) => part.ssidHex === ssidHex);
}

/** What people type is in hex here, so that nothing in it can be taken for syntax. */
export function formatBlock(fields: NetworkFields): string {
  const lines = Object.entries(fields).map(([key, value]) => {
    const spelled = Buffer.isBuffer(value) ? value.toString('hex') : String(value);
    return `\t${key}=${key === 'id_str' ? `"${spelled}"` : spelled}\n`;
  });
  return `network={\n${lines.join('')}}\n`;
}

/** The file with every block for the SSID removed, `block` added, and all else as it was. */
export function replaceNetwork(content: string, ssidHex: string, block: string): string {
  const others = partsOf(content).filter((part) => part.ssidHex !== ssidHex);
  const last = others.findLastIndex(({ text }) => /[^ \t\r\n]/.test(text));
  const kept = others
    .slice(0, last + 1)
    .map(({ text }) => text)
    .join('');
  return `${kept}${kept.endsWith('\n') ? '' : '\n'}${block && `\n${block}`}`;
}

import type { NetworkFields } from '../../../daemons/wpa-supplicant1.ts';

// wpa_supplicant's own SaveConfig is not used. It drops comments, and it writes a name or passphrase
// that has a quote and a # in a form that it cannot read back, which loses every saved network.

const BLOCK = /^[ \t]*network=\{[ \t]*(#.*)?\r?\n[^]*?^[ \t]*\}[ \t]*(#.*)?\r?$\n?/gm;

/** The bytes, in hex, of a value as wpa_supplicant spells it: "text", P"escaped text" or hex. */
export function valueHex(spelled: string): string {
  const [, escaped, text] = /^(P?)"(.*)"/s.exec(spelled) ?? [];
  if (text === undefined) return spelled.replace(/\s*#.*/, '').toLowerCase();
  const bytes = Buffer.from(text).toString('latin1');
  const unescape = (_: string, hex?: string, other?: string): string =>
    hex ? String.fromCharCode(parseInt(hex, 16)) : (other ?? '');
  const plain = escaped ? bytes.replace(/\\x([\da-f]{2})|\\(.)/gi, unescape) : bytes;
  return Buffer.from(plain, 'latin1').toString('hex');
}

function isFor(block: string, ssidHex: string): boolean {
  return valueHex(/^[ \t]*ssid=(.*?)\s*$/m.exec(block)?.[1] ?? '') === ssidHex;
}

export function hasNetwork(content: string, ssidHex: string): boolean {
  return (content.match(BLOCK) ?? []).some((block) => isFor(block, ssidHex));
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
  const others = content.replace(BLOCK, (found) => (isFor(found, ssidHex) ? '' : found));
  return `${others.trimEnd()}\n${block && `\n${block}`}`;
}

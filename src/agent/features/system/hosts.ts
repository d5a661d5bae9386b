// /etc/hosts, through which most boards resolve their own name. hostnamed leaves it alone.
import { join } from 'node:path';
import { readIfPresent, readValue } from '../../core/files.ts';

export const HOSTS = '/etc/hosts';
// By Debian's convention, which Yocto follows, this address is the board's own name.
const OWN_ADDRESS = '127.0.1.1';

export interface Rename {
  from: string;
  to: string;
}

function fieldsOf(line: string): string[] {
  return line.replace(/#.*/s, '').trim().toLowerCase().split(/\s+/);
}

/** Only loopback lines change: any other may be about another machine. */
function renameOnLine(line: string, { from, to }: Rename): string {
  const [address = '', ...names] = fieldsOf(line);
  const old = from.toLowerCase();
  if (!/^(127\.|::1$)/.test(address) || /^(ip6-)?localhost(\.|$)/.test(old)) return line;
  if (!names.includes(old) && address !== OWN_ADDRESS) return line;
  return line.replace(/#.*|(?<=\s)[^\s#]+/gs, (word) => {
    const name = word.toLowerCase();
    if (name === old) return to;
    if (name === address || !name.startsWith(`${old}.`)) return word;
    return to.includes('.') ? to : to + word.slice(old.length);
  });
}

/** The file's text after the rename. Every other byte stays. */
export function renameInHosts(text: string, rename: Rename, resolvesItself: boolean): string {
  const lines = text.split('\n').map((line) => renameOnLine(line, rename));
  const renamed = lines.join('\n');
  const isListed = lines.some((line) => fieldsOf(line).includes(rename.to.toLowerCase(), 1));
  if (isListed || resolvesItself) return renamed;
  return `${renamed}${/(^|\n)$/.test(renamed) ? '' : '\n'}${OWN_ADDRESS}\t${rename.to}\n`;
}

/** What /etc/hosts has to hold after the rename, or null if it needs no change. */
export async function hostsAfter(root: string, rename: Rename): Promise<string | null> {
  const text = (await readIfPresent(join(root, HOSTS), 'latin1')) ?? '';
  const sources = (await readValue(join(root, '/etc/nsswitch.conf'))) ?? '';
  const renamed = renameInHosts(text, rename, /^\s*hosts:[^#\n]*\bmyhostname\b/m.test(sources));
  return renamed === text ? null : renamed;
}

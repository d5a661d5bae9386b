import { isUtf8 } from 'node:buffer';
import { closest, distance } from 'fastest-levenshtein';

/** Decodes text as editors and shells save it: UTF-8 or UTF-16, with or without a byte-order mark. */
export function decodeText(bytes: Buffer): string {
  const [first, second, third, fourth] = bytes;
  if ((first === 0 && second === 0) || (third === 0 && fourth === 0)) {
    throw new Error('it is UTF-32 or binary; save it as UTF-8');
  }
  // Settings and JSON begin with an ASCII character, so a zero byte there gives UTF-16 away.
  const littleEndian = (first === 0xff && second === 0xfe) || second === 0;
  const bigEndian = (first === 0xfe && second === 0xff) || first === 0;
  if (littleEndian || bigEndian) {
    if (bytes.length % 2 !== 0) throw new Error('it is truncated UTF-16; save it as UTF-8');
    // TextDecoder lacks UTF-16BE in a Node built without ICU.
    const units = bigEndian ? Buffer.from(bytes).swap16() : bytes;
    return units.toString('utf16le').replace(/^\uFEFF/, '');
  }
  if (!isUtf8(bytes)) {
    const lines = bytes.toString('latin1').split('\n');
    const line = lines.findIndex((one) => !isUtf8(Buffer.from(one, 'latin1'))) + 1;
    throw new Error(`line ${line} is not valid UTF-8; save it as UTF-8`);
  }
  return bytes.toString('utf8').replace(/^\uFEFF/, '');
}

/** ` (did you mean "x"?)` when a candidate is close enough to be a typo, else nothing. */
export function suggestion(word: string, candidates: readonly string[]): string {
  const fold = (text: string): string => text.toLowerCase().replace(/[\s_-]/g, '');
  const byFolded = new Map(candidates.map((candidate) => [fold(candidate), candidate]));
  const folded = fold(word.slice(0, 100));
  if (byFolded.size === 0 || folded === '') return '';
  const nearest = closest(folded, [...byFolded.keys()]);
  const match =
    distance(folded, nearest) <= Math.ceil(folded.length / 3)
      ? nearest
      : [...byFolded.keys()].find((key) => folded.length > 2 && key.includes(folded));
  return match === undefined ? '' : ` (did you mean "${byFolded.get(match) ?? match}"?)`;
}

/** Matches `*` and `?` without the backtracking that a regular expression would allow. */
export function matchesGlob(text: string, glob: string): boolean {
  let [at, globAt, starAt, resumeAt] = [0, 0, -1, 0];
  while (at < text.length) {
    if (glob[globAt] === '*') [starAt, resumeAt] = [globAt++, at];
    else if (glob[globAt] === '?' || glob[globAt] === text[at]) [at, globAt] = [at + 1, globAt + 1];
    else if (starAt >= 0) [at, globAt] = [++resumeAt, starAt + 1];
    else return false;
  }
  return /^\**$/.test(glob.slice(globAt));
}

export function words(text: string): string[] {
  return text.split(/\s+/).filter((word) => word !== '');
}

/** The lines that are not blank. Spaces at their ends are kept, since a secret may have them. */
export function nonBlankLines(text: string): string[] {
  return text.split(/[\r\n]/).filter((line) => line.trim() !== '');
}

/** Orders names as people do: eth2 before eth10. Needs no ICU. */
export function compareNames(a: string, b: string): number {
  const pad = (name: string): string => name.replace(/\d+/g, (digits) => digits.padStart(10, '0'));
  const [left, right] = [pad(a), pad(b)];
  return left < right ? -1 : Number(left > right);
}

import { suggestion } from '../../../common/text.ts';
import { keyCodes } from './key-codes.ts';

const KEY_MAX = 0x2ff;

/** The left and right key of each modifier. */
const modifiers = { Ctrl: [29, 97], Shift: [42, 54], Alt: [56, 100], Meta: [125, 126] };
const modifierCodes = new Set(Object.values(modifiers).flat());

const aliases: Record<string, string> = {
  ALTGR: 'RIGHTALT',
  ESCAPE: 'ESC',
  DEL: 'DELETE',
  INS: 'INSERT',
  RETURN: 'ENTER',
  PGUP: 'PAGEUP',
  PGDN: 'PAGEDOWN',
  PRINTSCREEN: 'SYSRQ',
  '-': 'MINUS',
  '=': 'EQUAL',
  ',': 'COMMA',
  '.': 'DOT',
  '/': 'SLASH',
};

export interface Chord {
  /** In one spelling: `Ctrl+Shift+F4`. */
  name: string;
  /** For each key of the chord, the codes that count as it. */
  keys: number[][];
}

interface Key {
  name: string;
  codes: number[];
}

function fold(name: string): string {
  return name
    .toUpperCase()
    .replace(/^KEY_|[\s_]/g, '')
    .replace(/CONTROL$/, 'CTRL')
    .replace(/^(LEFT|RIGHT|L|R)?(SUPER|WINDOWS|WIN|CMD)$/, '$1META')
    .replace(/^L(?=CTRL|SHIFT|ALT|META)/, 'LEFT')
    .replace(/^R(?=CTRL|SHIFT|ALT|META)/, 'RIGHT');
}

/** `LEFTCTRL` becomes `LeftCtrl`; names such as `BTN_0` stay as the kernel has them. */
function titleCase(name: string): string {
  if (name.includes('_')) return name;
  return name.toLowerCase().replace(/^.|(?<=^left|^right)./g, (letter) => letter.toUpperCase());
}

function parseKey(typed: string): Key {
  if (typed === '') throw new Error('has a "+" with no key beside it; write it like "Ctrl+F4"');
  const folded = aliases[fold(typed)] ?? fold(typed);
  const number = Number(/^CODE:?(\d+|0X[\dA-F]+)$/.exec(folded)?.[1]);
  const modifier = Object.entries(modifiers).find(([name]) => name.toUpperCase() === folded);
  if (modifier) return { name: modifier[0], codes: modifier[1] };
  const named = [...keyCodes].find(
    ([name, code]) => code === number || name.replaceAll('_', '') === folded,
  );
  if (named) return { name: titleCase(named[0]), codes: [named[1]] };
  if (number > 0 && number <= KEY_MAX) return { name: `Code:${number}`, codes: [number] };
  const names = [...Object.keys(modifiers), ...[...keyCodes.keys()].map(titleCase)];
  const hint = suggestion(typed, names) || '; join keys with "+", like "Ctrl+Shift+F4"';
  throw new Error(`"${typed}" is not a key${hint}`);
}

/** Splits at "+". Without one, hyphens and then spaces are tried, as in "ctrl-alt-del". */
function parseKeys(text: string): Key[] {
  if (text.includes('+')) return text.split('+').map((part) => parseKey(part.trim()));
  try {
    return [parseKey(text)];
  } catch (error) {
    const parts = text.split(text.includes('-') ? '-' : /\s+/);
    if (parts.length === 1) throw error;
    return parts.map((part) => parseKey(part.trim()));
  }
}

export function parseChord(text: string): Chord {
  if (text === '') throw new Error('must name a key, like "Ctrl+Shift+F4"');
  const order = [...modifierCodes];
  const rank = ({ codes: [code = 0] }: Key): number =>
    modifierCodes.has(code) ? order.indexOf(code) : order.length + code;
  const keys = parseKeys(text).sort((a, b) => rank(a) - rank(b));
  const codes = keys.flatMap((key) => key.codes);
  if (new Set(codes).size < codes.length) throw new Error('names a key twice');
  return { name: keys.map(({ name }) => name).join('+'), keys: keys.map((key) => key.codes) };
}

/** A further modifier makes it another chord: Ctrl+Alt+F4 switches consoles and is not Alt+F4. */
export function isHeld(chord: Chord, held: ReadonlySet<number>): boolean {
  const own = chord.keys.flat();
  return (
    chord.keys.every((codes) => codes.some((code) => held.has(code))) &&
    [...held].every((code) => own.includes(code) || !modifierCodes.has(code))
  );
}

/** The only keys that the agent needs to remember. */
export function relevantCodes(chords: Chord[]): Set<number> {
  return new Set([...modifierCodes, ...chords.flatMap(({ keys }) => keys.flat())]);
}

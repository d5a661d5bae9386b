import { runInNewContext } from 'node:vm';
import fc from 'fast-check';

function wholeNumber(name, usual) {
  const text = process.env[name] ?? String(usual);
  if (/^\d+$/.test(text)) return Number(text);
  throw new Error(`${name} must be a whole number`);
}

export const seed = wholeNumber('PROPERTY_SEED', 1);
/** How many times the usual number of cases to run. */
export const scale = Math.max(1, wholeNumber('PROPERTY_SCALE', 1));
export const replay = `PROPERTY_SEED=${seed} PROPERTY_SCALE=${scale}`;

/** `check` gets a value from each arbitrary, and throws if the property does not hold. */
export async function checkProperty(t, name, arbitraries, check, cases = 100) {
  const property = fc.asyncProperty(...arbitraries, async (...values) => {
    await check(...values);
  });
  const result = await fc.check(property, { seed, numRuns: cases * scale });
  if (!result.failed) return t.pass(name);
  // A raw line separator would end the report.
  const input = fc.stringify(result.counterexample).replace(/[\u2028\u2029]/g, encodeURIComponent);
  t.fail(name, { replay, input, error: String(result.errorInstance), stack: '', at: null });
}

export const anyOf = fc.constantFrom;
export const bytes = (constraints) => fc.uint8Array(constraints).map((one) => Buffer.from(one));
export const hex = (value, digits) => value.toString(16).padStart(digits, '0');
export const octal = (byte) => `\\${byte.toString(8).padStart(3, '0')}`;

/** What tends to trip parsers of any kind. */
export const awkward = [
  ...' \t\n\r\0\\"\'#%$;:=/.,-+_@*?[]{}<>&\u00A0\u2028\uFEFF\uFFFD\uD800é😀İ',
  ...['__proto__', 'constructor', '0', '007', '-1', '1e999', '9'.repeat(30), '$&'],
];

/** Text that is made of a format's own pieces and of awkward ones. */
export function textFromPieces(...pieces) {
  const piece = fc.oneof({ arbitrary: anyOf(...pieces), weight: 3 }, anyOf(...awkward));
  return fc.array(piece, { maxLength: 24, size: 'max' }).map((all) => all.join(''));
}

export const prose = textFromPieces('word', ' ', '\n', '\x1b[2J');

/** Valid text with a few characters replaced, dropped or put in. */
export function mangled(valid) {
  const edit = fc.tuple(fc.nat(), fc.nat(3), anyOf('', ...awkward));
  const apply = (text, [place, dropped, added]) => {
    const at = place % (text.length + 1);
    return text.slice(0, at) + added + text.slice(at + dropped);
  };
  const edits = fc.array(edit, { minLength: 1, maxLength: 3 });
  return fc.tuple(valid, edits).map(([text, all]) => all.reduce(apply, text));
}

export const anyCase = (text) => fc.mixedCase(fc.constant(text));

/** The sizes of a stream's chunks, for `chunked`. */
export const chunkSizes = fc.array(fc.integer({ min: 1, max: 60 }), { minLength: 1 });

export function* chunked(buffer, sizes) {
  for (let [at, turn] = [0, 0]; at < buffer.length; turn++) {
    yield buffer.subarray(at, (at += sizes[turn % sizes.length]));
  }
}

/** The value, or undefined for a refusal that `isOwn` knows. Any other error is thrown on. */
export function valueOrRefusal(parse, isOwn) {
  try {
    return parse();
  } catch (error) {
    if (isOwn instanceof RegExp ? isOwn.test(error.message) : isOwn(error)) return undefined;
    throw error;
  }
}

const MOST_REPEATS = 2 ** 19;
const GIVE_UP_MS = 30_000;

/**
 * Each text is `[start, unit, end]`, with the unit repeated so often that a pass from each repeat takes
 * 10^11 steps, or minutes. One pass takes milliseconds, so the size decides, not the machine.
 */
export function staysLinear(t, name, parse, texts) {
  for (const [start, unit, end = '!'] of texts) {
    const text = start + unit.repeat(MOST_REPEATS / Math.sqrt(unit.length)) + end;
    // Nothing else can interrupt a regular expression.
    const run = () => runInNewContext('parse(text)', { parse, text }, { timeout: GIVE_UP_MS });
    t.doesNotThrow(run, `${name} gets through ${JSON.stringify(start + unit + unit)}...`);
  }
}

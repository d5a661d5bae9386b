import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { basename, join } from 'node:path';

export const rewrite = (change) => (path, good) => fs.writeFileSync(path, change(good));
export const withVersion = (version) =>
  rewrite((good) => good.toString().replace(/("version": ?)1/, (_, key) => key + version));
const noise = (length) => createHash('shake256', { outputLength: length }).digest();

/** Replaces values in a JSON file, or in the first line of an audit file. */
export function withValues(replace) {
  return rewrite((good) => {
    const isLines = good.includes('{"sequence"');
    const content = JSON.parse(isLines ? good.toString().split('\n')[0] : good);
    return JSON.stringify(content, (key, value) =>
      typeof value === 'object' || (key === 'version' && !isLines) ? value : replace(value),
    );
  });
}

export const damages = {
  empty: rewrite(() => ''),
  'cut short': rewrite((good) => good.subarray(0, good.includes('{"sequence"') ? 9 : 20)),
  zeros: rewrite((good) => Buffer.alloc(good.length)),
  garbage: rewrite((good) => noise(good.length)),
  'wrong types': withValues((value) => (typeof value === 'string' ? 7 : 'seven')),
  'not an object': rewrite(() => 'null'),
  'a version that never was': withVersion(0),
  // A mode would not stop root, who may be running the tests.
  unreadable: (path) => fs.symlinkSync(basename(path), path),
  'a folder': (path) => fs.mkdirSync(join(path, 'inner'), { recursive: true }),
  huge: (path, good) => (fs.writeFileSync(path, good), fs.truncateSync(path, 2 ** 30)),
};

/** Returns what tells the damaged file from any other, wherever it is moved. */
export function spoil(path, damage, good = fs.readFileSync(path)) {
  for (const one of [path, `${path}.damaged`]) fs.rmSync(one, { recursive: true, force: true });
  damage(path, good);
  return identityOf(path);
}

export function identityOf(path) {
  const facts = fs.lstatSync(path, { throwIfNoEntry: false });
  return facts && `${facts.ino} ${facts.size} ${facts.mtimeMs}`;
}

import { isUtf8 } from 'node:buffer';
import type { Stats } from 'node:fs';
import { readFile, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { isMissing, listFolder } from './files.ts';

export type Entry = [key: string, value: string];

/** Sections and keys repeat in systemd's files and their order matters, so INI libraries do not fit. */
export interface Section {
  name: string;
  entries: Entry[];
}

/** Where systemd's daemons look for their files, strongest first. */
export const SYSTEMD_FOLDERS = ['/etc', '/run', '/usr/local/lib', '/usr/lib', '/lib'].map(
  (prefix) => `${prefix}/systemd`,
);

const MAX_FILE_BYTES = 1024 * 1024;

/** A backslash at the very end continues the line, unless it is itself escaped. */
function continues(line: string): boolean {
  let start = line.length;
  while (line[start - 1] === '\\') start--;
  return (line.length - start) % 2 === 1;
}

/** To systemd, a no-break space and the like are ordinary characters. */
function strip(text: string): string {
  const isBlank = (at: number): boolean => text[at] === ' ' || text[at] === '\t';
  let [start, end] = [0, text.length];
  while (isBlank(start)) start++;
  while (end > start && isBlank(end - 1)) end--;
  return text.slice(start, end);
}

function linesOf(text: string): string[] {
  return text.split(/(?:\r\n?|\n\r?)\0?|\0/);
}

function isComment(line: string): boolean {
  return /^[ \t]*[#;]/.test(line);
}

/** The lines without comments and with continuations joined, each with the number of its first. */
function statementsOf(text: string): { number: number; line: string }[] {
  const statements: { number: number; line: string }[] = [];
  let continued = false;
  // Files that were joined with `cat` can have the mark on a later line.
  linesOf(text.replace(/^\uFEFF/m, '')).forEach((line, index) => {
    if (isComment(line)) return;
    const last = continued ? statements.at(-1) : undefined;
    continued = continues(line);
    const part = continued ? `${line.slice(0, -1)} ` : line;
    if (last) last.line += part;
    else statements.push({ number: index + 1, line: part });
  });
  return statements.map(({ number, line }) => ({ number, line: strip(line) }));
}

/** Reads the lines before `endLine`, and skips those that it does not understand. */
export function parseSections(text: string, endLine = Infinity): Section[] {
  const sections: Section[] = [];
  for (const { line } of statementsOf(text).filter(({ number }) => number < endLine)) {
    const name = /^\[(.*)\]$/s.exec(line)?.[1];
    const split = line.indexOf('=');
    if (name !== undefined) sections.push({ name, entries: [] });
    else if (split > 0) {
      sections.at(-1)?.entries.push([strip(line.slice(0, split)), strip(line.slice(split + 1))]);
    }
  }
  return sections;
}

/** The first line at which systemd gives up on a file. */
function fatalLine(bytes: Buffer): { number: number; cause: string } | undefined {
  const text = bytes.toString('latin1').replace(/^\xEF\xBB\xBF/m, '');
  for (const { number, line } of statementsOf(text)) {
    if (!isUtf8(Buffer.from(line, 'latin1'))) return { number, cause: 'is not valid UTF-8' };
    if (line.startsWith('[') && !/^\[[^"'\\\t]*\]$/.test(line)) {
      return { number, cause: 'is not a valid section header' };
    }
  }
  return undefined;
}

export function formatSections(sections: Section[]): string {
  return sections
    .filter(({ entries }) => entries.length > 0)
    .map(({ name, entries }) => [`[${name}]`, ...entries.map((entry) => entry.join('=')), ''])
    .map((lines) => lines.map((line) => (continues(line) ? `${line} ` : line)).join('\n'))
    .join('\n');
}

/** Every value given to a key in the sections of that name, in order. */
export function valuesOf(sections: Section[], section: string, key: string): string[] {
  return sections
    .filter(({ name }) => name === section)
    .flatMap(({ entries }) => entries.filter(([name]) => name === key).map(([, value]) => value));
}

/** The words of a list setting, which accumulates until an empty assignment clears it. */
export function listSetting(sections: Section[], section: string, key: string): string[] {
  const values = valuesOf(sections, section, key);
  return values.slice(values.lastIndexOf('') + 1).flatMap((value) => value.split(/[ \t]+/));
}

/** Undefined if systemd would not take it for a boolean. */
export function parseBoolean(value: string): boolean | undefined {
  if (/^(1|y|yes|t|true|on)$/i.test(value)) return true;
  return /^(0|n|no|f|false|off)$/i.test(value) ? false : undefined;
}

/** As in C, a leading 0x is hexadecimal and a leading 0 is octal. */
export function parseUnsigned(value: string, max = 0xffff_ffff): number | undefined {
  const digits = strip(value).replace(/^\+/, '');
  if (!/^(0x[\da-f]+|0b[01]+|0o?[0-7]+|0|[1-9]\d*)$/i.test(digits)) return undefined;
  const number = Number(digits.replace(/^0(?=\d)/, '0o'));
  return number <= max ? number : undefined;
}

/** The last value of a setting that is valid, since systemd ignores the others. */
export function lastValid<Value>(
  values: string[],
  parse: (value: string) => Value | undefined,
): Value | undefined {
  return values.map((value) => parse(value)).findLast((value) => value !== undefined);
}

export interface ConfigFile {
  /** Without the root folder. */
  path: string;
  stats: Stats;
}

async function findFile(root: string, path: string): Promise<ConfigFile | null> {
  try {
    return { path, stats: await stat(join(root, path)) };
  } catch (error) {
    if (isMissing(error)) return null;
    throw error;
  }
}

/** A file such as `network/80-wired.network`, and its drop-ins in the order in which they apply. */
export async function findWithDropIns(root: string, name: string) {
  let main: ConfigFile | null = null;
  const paths = new Map<string, string>();
  for (const path of SYSTEMD_FOLDERS.map((folder) => join(folder, name))) {
    main ??= await findFile(root, path);
    for (const file of await listFolder(join(root, `${path}.d`))) {
      if (/^[^.].*\.conf$/s.test(file) && !paths.has(file)) paths.set(file, `${path}.d/${file}`);
    }
  }
  const ordered = [...paths].sort(([a], [b]) => (a < b ? -1 : 1));
  const dropIns = await Promise.all(ordered.map(([, path]) => findFile(root, path)));
  return { main, dropIns: dropIns.filter((file) => file !== null) };
}

/** Merges the files as systemd would, up to the `fault` at which it would stop. */
export async function readConfigFiles(root: string, files: ConfigFile[]) {
  let sections: Section[] = [];
  // A link to /dev/null masks a file.
  for (const { path, stats } of files.filter((file) => !file.stats.isCharacterDevice())) {
    if (!stats.isFile()) return { sections, fault: `${path} is not a regular file` };
    if (stats.size > MAX_FILE_BYTES) return { sections, fault: `${path} is larger than 1 MiB` };
    const bytes = await readFile(join(root, path)).catch((error: unknown) => {
      // It was removed after it was listed.
      if (isMissing(error)) return Buffer.alloc(0);
      throw error;
    });
    const fatal = fatalLine(bytes);
    sections = sections.concat(parseSections(bytes.toString(), fatal?.number));
    if (fatal) return { sections, fault: `line ${fatal.number} of ${path} ${fatal.cause}` };
  }
  return { sections, fault: null };
}

/** What a daemon that carries on after a fault makes of a file and its drop-ins. */
export async function readWithDropIns(root: string, name: string): Promise<Section[]> {
  const { main, dropIns } = await findWithDropIns(root, name);
  return (await readConfigFiles(root, main ? [main, ...dropIns] : dropIns)).sections;
}

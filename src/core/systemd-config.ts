import { join } from 'node:path';
import { listFolder, readIfPresent } from './files.ts';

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

/** A backslash at the very end continues the line, unless it is itself escaped. */
function continues(line: string): boolean {
  let start = line.length;
  while (line[start - 1] === '\\') start--;
  return (line.length - start) % 2 === 1;
}

export function parseSections(text: string): Section[] {
  const sections: Section[] = [];
  const lines = text
    .replace(/^\uFEFF/, '')
    .split(/\r\n?|\n/)
    .filter((line) => !/^\s*[#;]/.test(line))
    .map((line) => (continues(line) ? `${line.slice(0, -1)} ` : `${line}\n`))
    .join('')
    .split('\n');
  for (const line of lines.map((untrimmed) => untrimmed.trim())) {
    const name = /^\[(.+)\]$/s.exec(line)?.[1];
    const split = line.indexOf('=');
    if (name !== undefined) sections.push({ name, entries: [] });
    else if (split > 0) {
      sections.at(-1)?.entries.push([line.slice(0, split).trim(), line.slice(split + 1).trim()]);
    }
  }
  return sections;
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
  return values.slice(values.lastIndexOf('') + 1).flatMap((value) => value.split(/\s+/));
}

/** Reads a file such as `network/80-wired.network` and its drop-ins, as systemd would merge them. */
export async function readWithDropIns(root: string, name: string): Promise<Section[]> {
  let main: string | null = null;
  const dropIns = new Map<string, string>();
  for (const folder of SYSTEMD_FOLDERS) {
    const path = join(root, folder, name);
    main ??= await readIfPresent(path);
    for (const file of await listFolder(`${path}.d`)) {
      if (file.endsWith('.conf') && !dropIns.has(file)) dropIns.set(file, join(`${path}.d`, file));
    }
  }
  const ordered = [...dropIns].sort(([a], [b]) => (a < b ? -1 : 1));
  const texts = [main, ...(await Promise.all(ordered.map(([, path]) => readIfPresent(path))))];
  return texts.flatMap((text) => parseSections(text ?? ''));
}

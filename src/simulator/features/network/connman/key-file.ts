/** GLib's key file: values by key, by group. */
export type Group = Record<string, string | undefined>;
export type KeyFile = Record<string, Group | undefined>;

const CONTROLS = { b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v' };
const controlOf: Record<string, string | undefined> = CONTROLS;
const letterOf = Object.fromEntries(Object.entries(CONTROLS).map(([key, one]) => [one, key]));

export function parseKeyFile(text: string): KeyFile {
  const file: KeyFile = {};
  let group: Group = {};
  for (const line of text.split(/\r?\n/).map((one) => one.trimStart())) {
    const name = /^\[(.+)\]\s*$/.exec(line)?.[1];
    const [, key, value] = /^([^#=][^=]*?)\s*=[ \t]*(.*)$/s.exec(line) ?? [];
    if (name !== undefined) group = file[name] ??= {};
    else if (key !== undefined && value !== undefined) {
      group[key] = value.replace(/\\([sntr\\])/g, (_, code: string) =>
        code === 's' ? ' ' : (controlOf[code] ?? code),
      );
    }
  }
  return file;
}

export function formatKeyFile(file: KeyFile): string {
  const escape = (value: string): string =>
    value
      .replace(/[\\\n\r]/g, (one) => `\\${letterOf[one] ?? one}`)
      .replace(/^[ \t]+/, (blanks) => blanks.replaceAll(' ', '\\s').replaceAll('\t', '\\t'));
  const groups = Object.entries(file).map(([name, group = {}]) => [
    `[${name}]`,
    ...Object.entries(group).flatMap(([key, value]) =>
      value === undefined ? [] : `${key}=${escape(value)}`,
    ),
  ]);
  return groups.map((lines) => lines.join('\n')).join('\n\n');
}

/** Files that people write separate with commas, and ConnMan's own with semicolons. */
export function splitList(value: string | undefined, separator: ',' | ';'): string[] {
  return (value ?? '')
    .split(separator)
    .map((item) => item.trim())
    .filter((item) => item !== '');
}

/** Like `g_strescape`, which a passphrase goes through before the key file's own escaping. */
export function escapeBytes(text: string): string {
  return Buffer.from(text)
    .toString('latin1')
    .replace(/["\\]|[^ -~]/g, (one) => {
      if (one === '"' || one === '\\') return `\\${one}`;
      return `\\${letterOf[one] ?? one.charCodeAt(0).toString(8).padStart(3, '0')}`;
    });
}

/** Like `g_strcompress`. */
export function unescapeBytes(text: string): string {
  const bytes = Buffer.from(text)
    .toString('latin1')
    .replace(/\\(?:([0-7]{1,3})|(.))/g, (_, octal: string | undefined, letter: string) =>
      octal ? String.fromCharCode(parseInt(octal, 8)) : (controlOf[letter] ?? letter),
    );
  return Buffer.from(bytes, 'latin1').toString();
}

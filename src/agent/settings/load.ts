import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { parse, TomlError } from 'smol-toml';
import { explainReadFailure, isMissing } from '../core/files.ts';
import { decodeText } from '../../common/text.ts';
import { check, type Fault, fieldName } from '../core/validation.ts';
import { type Settings, settingsSchema } from './schema.ts';
import {
  findUnknownKeys,
  isInClientRule,
  isTable,
  type Table,
  withoutKeys,
} from './unknown-keys.ts';

export const DEFAULT_SETTINGS_FILE = '/etc/board-agent/config.toml';
const MAX_FILE_BYTES = 256 * 1024;

export class SettingsError extends Error {}

export interface Layer {
  file: string;
  values: Table;
}

/** Tables merge key by key. Anything else, lists included, is replaced whole. */
function merge(base: Table, over: Table): Table {
  const entries = Object.entries(over).map(([key, value]): [string, unknown] => {
    const earlier = base[key];
    return [key, isTable(earlier) && isTable(value) ? merge(earlier, value) : value];
  });
  return { ...base, ...Object.fromEntries(entries) };
}

function explainSyntax({ message, line, column }: TomlError, text: string): string {
  // The library's message goes on to quote the file, which may hold a secret.
  const cause = message.split('\n')[0]?.replace('Invalid TOML document: ', '') ?? '';
  const odd = /[\u00A0\u2018\u2019\u201C\u201D]/.test(text.split('\n')[line - 1] ?? '');
  const hint = odd ? '; the line has typographic quotes or a no-break space, so retype it' : '';
  return `line ${line}, column ${column}: ${cause}${hint}`;
}

/** Not through the thread pool, which would slow the start. */
function readLayer(file: string): Layer {
  let text = '';
  try {
    const bytes = readFileSync(file);
    if (bytes.length > MAX_FILE_BYTES) throw new Error(`it is over ${MAX_FILE_BYTES} bytes`);
    text = decodeText(bytes).replace(/\r\n?/g, '\n');
    return { file, values: parse(text) };
  } catch (error) {
    const cause =
      error instanceof TomlError ? explainSyntax(error, text) : explainReadFailure(error);
    throw new SettingsError(`${file}: ${cause}`);
  }
}

function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder).sort();
  } catch (error) {
    if (isMissing(error)) return [];
    throw new SettingsError(`${folder}: ${explainReadFailure(error)}`);
  }
}

/**
 * The file, then `config.d/*.toml` beside it in name order. Without `--config`, the default file may
 * be missing: every setting has a default.
 */
export function readChosenLayers(chosenFile: string | undefined): Layer[] {
  const file = chosenFile ?? DEFAULT_SETTINGS_FILE;
  const folder = join(dirname(file), 'config.d');
  const names = namesIn(folder);
  const files = [
    ...(chosenFile || existsSync(file) ? [file] : []),
    ...names.filter((name) => /^[^.].*\.toml$/i.test(name)).map((name) => join(folder, name)),
  ];
  return files.map(readLayer);
}

/** The last file that gives the setting at fault. */
function fileOfSetting(layers: Layer[], path: PropertyKey[]): string {
  const depthIn = (values: unknown, steps: PropertyKey[]): number => {
    const [step, ...rest] = steps;
    if (step === undefined || !isTable(values) || !(step in values)) return 0;
    return 1 + depthIn(values[String(step)], rest);
  };
  const deepest = Math.max(...layers.map(({ values }) => depthIn(values, path)));
  return layers.findLast(({ values }) => depthIn(values, path) === deepest)?.file ?? 'settings';
}

function mergeLayers(layers: Layer[]): Table {
  return layers.map(({ values }) => values).reduce(merge, {});
}

function describeFault(layers: Layer[], { path, cause }: Fault): string {
  return `${fileOfSetting(layers, path)}: ${fieldName(path)}: ${cause}`;
}

function settingsError(layers: Layer[], faults: Fault[]): SettingsError {
  const lines = new Set(faults.map((fault) => describeFault(layers, fault)));
  return new SettingsError([...lines].join('\n'));
}

/** Refuses an unknown key. This is where a typo is caught. */
export function resolveSettings(layers: Layer[]): Settings {
  const result = check(settingsSchema, mergeLayers(layers));
  if (!result.faults) return result.value;
  throw settingsError(layers, result.faults);
}

/**
 * For what runs on the board. A key may be a newer release's, and a rollback of the OS must not lock
 * everyone out. `unknownKeys` has a line about each one that was left out.
 */
export function resolveKnownSettings(layers: Layer[]): Settings & { unknownKeys: string[] } {
  const values = mergeLayers(layers);
  const whole = check(settingsSchema, values);
  if (!whole.faults) return { ...whole.value, unknownKeys: [] };
  const paths = findUnknownKeys(values);
  const known = check(settingsSchema, withoutKeys(values, paths));
  // The unknown keys are named too, since one may be a misspelling of what is missing.
  if (known.faults) throw settingsError(layers, [...whole.faults, ...known.faults]);
  const unknownKeys = whole.faults
    .filter(({ isUnknownKey }) => isUnknownKey)
    .map((fault) => {
      const ignored = isInClientRule(fault.path) ? 'This rule and those after it are' : 'It is';
      return `${describeFault(layers, fault)}. ${ignored} ignored.`;
    });
  return { ...known.value, unknownKeys };
}

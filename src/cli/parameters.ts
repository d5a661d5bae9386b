import type { Client } from '../client/index.ts';
import type { Store } from './store.ts';
import { type Parse, text } from './values.ts';

/** Finds the words that the shell may offer for a value. */
export type Completer = (context: {
  store: Store;
  connect: () => Promise<{ board: Client }>;
}) => Promise<string[]>;

interface Extras<Value> {
  parse?: Parse<Value>;
  short?: string;
  complete?: Completer;
}

export interface Parameter<Value = unknown> extends Extras<unknown> {
  kind: 'flag' | 'option' | 'argument';
  help: string;
  parse: Parse<unknown>;
  placeholder?: string;
  required?: boolean;
  many?: boolean;
  /** Carries the type alone. */
  value?: Value;
}

export function flag(help: string, short?: string): Parameter<boolean> {
  return { kind: 'flag', help, short, parse: text };
}

export function option<Value = string>(
  placeholder: string,
  help: string,
  extras?: Extras<Value>,
): Parameter<NoInfer<Value> | undefined> {
  return { kind: 'option', placeholder, help, parse: text, ...extras };
}

export function argument<Value = string>(
  help: string,
  extras?: Extras<Value>,
): Parameter<NoInfer<Value>> {
  return { kind: 'argument', help, required: true, parse: text, ...extras };
}

export function optional<Value>(parameter: Parameter<Value>): Parameter<Value | undefined> {
  return { ...parameter, required: false };
}

export function required<Value>(parameter: Parameter<Value | undefined>): Parameter<Value> {
  return { ...(parameter as Parameter<Value>), required: true };
}

/** An option that may be repeated, or an argument that takes the remaining words. */
export function many<Value>(parameter: Parameter<Value>): Parameter<NonNullable<Value>[]> {
  return { ...parameter, many: true, value: undefined };
}

/** By name in camelCase: `dryRun` is `--dry-run`. */
export type Parameters = Record<string, Parameter>;
export type Values<Given extends Parameters> = {
  [Name in keyof Given]: Given[Name] extends Parameter<infer Value> ? Value : never;
};

export function fromBoard(list: (board: Client) => Promise<string[]>): Completer {
  return async ({ connect }) => list((await connect()).board);
}

/** Offers one field of each item in a list of the board's. */
export function fromList<Field extends string>(
  field: Field,
  list: (board: Client) => Promise<{ items: Record<Field, string>[] }>,
): Completer {
  return fromBoard(async (board) => (await list(board)).items.map((item) => item[field]));
}

export function kebabCase(name: string): string {
  return name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
}

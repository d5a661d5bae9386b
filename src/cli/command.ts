import type { Client } from '../client/index.ts';
import type { FleetOptions } from './fleet/options.ts';
import type { Host } from './host.ts';
import type { Link, TargetOptions } from './link.ts';
import type { Output } from './output.ts';
import type { Questions } from './questions.ts';
import type { Store } from './store.ts';
import { type Parse, text } from './values.ts';

export interface LocalContext {
  host: Host;
  out: Output;
  questions: Questions;
  store: Store;
  target: TargetOptions & FleetOptions;
  /** The board's name, while the command runs on it as one of many. */
  member?: string;
  /** Aborts on Ctrl-C or a closed pipe. */
  signal: AbortSignal;
  connect: (how?: { anonymous?: boolean }) => Promise<Link>;
}

export interface Context extends LocalContext {
  board: Client;
  link: Link;
}

/** Finds the words that the shell may offer for a value. */
export type Completer = (context: LocalContext) => Promise<string[]>;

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

export interface Command {
  summary: string;
  parameters: Parameters;
  /** What it works on: one board, a fleet as a whole, or this computer. */
  scope: 'board' | 'fleet' | 'local';
  /** Why it cannot run through a broker with these values, if it cannot. */
  objection?: (values: Record<string, unknown>, isOneOfMany: boolean) => string | false;
  run(context: LocalContext, values: Record<string, unknown>): Promise<void>;
}

/** The first command is the one that runs when none is named. A key is `name` or `name|alias`. */
export interface Group {
  summary: string;
  commands: Commands;
}
export type Commands = Record<string, Command | Group>;

/** A command that needs no board, or connects by itself. */
export function localCommand<Given extends Parameters>(
  summary: string,
  parameters: Given,
  run: (context: LocalContext, values: Values<Given>) => Promise<void>,
): Command {
  return { summary, parameters, scope: 'local', run };
}

export const fleetCommand: typeof localCommand = (...given) => ({
  ...localCommand(...given),
  scope: 'fleet',
});

export function command<Given extends Parameters>(
  summary: string,
  parameters: Given,
  run: (context: Context, values: Values<Given>) => Promise<void>,
  objection?: (values: Values<Given>, isOneOfMany: boolean) => string | false,
): Command {
  const connecting = localCommand(summary, parameters, async (context, values) => {
    const link = await context.connect();
    await run({ ...context, link, board: link.board }, values);
  });
  return { ...connecting, scope: 'board', objection: objection as Command['objection'] };
}

export function fromBoard(list: (board: Client) => Promise<string[]>): Completer {
  return async ({ connect }) => list((await connect()).board);
}

export function kebabCase(name: string): string {
  return name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
}

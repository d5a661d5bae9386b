import { type Client, isProblem, type ProblemCode } from '../client/index.ts';
import type { Commands } from './command.ts';
import type { Ports } from './context.ts';
import { asFailure, Failure } from './failure.ts';
import type { Field } from './output.ts';

/** Gives null for a read that the board refuses, which the status then lists under `name`. */
export type TryRead = <Value>(name: string, read: Promise<Value>) => Promise<Value | null>;

/** A feature's part of `boardctl status`. */
interface StatusPart {
  json: Record<string, unknown>;
  fields: Field[];
}

/** All that boardctl knows of one of the agent's features. */
export interface Feature {
  /** Its place in the help, lowest first. */
  order: number;
  commands: Commands;
  /** A command line for the help. */
  example?: string;
  secret?: {
    /** The environment variable that it is read from. */
    variable: string;
    /** How to give it, for someone who has put a password on the command line. */
    advice?: string;
  };
  status?: (board: Client, tryRead: TryRead) => Promise<StatusPart>;
  /** What to do about a problem, by its code. */
  advice?: Partial<Record<ProblemCode, string>>;
  /** Rewrites a problem's detail to name one of the feature's commands or options. */
  reword?: (detail: string) => string;
  ports?: Ports;
}

export function inOrder<Item extends { order: number }>(items: Item[]): Item[] {
  return items.toSorted((a, b) => a.order - b.order);
}

/** Adds what the features have to say about a problem. Other errors are returned as they are. */
export function withAdvice(error: unknown, features: Feature[]): unknown {
  const failure = isProblem(error) ? asFailure(error) : error;
  if (!(failure instanceof Failure) || !failure.problem) return error;
  const { kind, message, advice, problem } = failure;
  return new Failure(
    kind,
    features.reduce((detail, { reword }) => reword?.(detail) ?? detail, message),
    [...advice, ...features.flatMap((feature) => feature.advice?.[problem.code] ?? [])],
    problem,
  );
}

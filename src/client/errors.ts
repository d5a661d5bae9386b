import type { components } from './generated.ts';

type AgentProblem = components['schemas']['Problem'];

/** `unexpected_reply` is the client's own: something other than the agent has answered. */
export type ProblemCode = AgentProblem['code'] | 'unexpected_reply';
export type Problem = Omit<AgentProblem, 'code' | 'type' | 'title'> & { code: ProblemCode };

/** Whatever the client throws, apart from the reason of an aborted signal. */
export class ClientError extends Error {
  override name = 'ClientError';
}

/** The board has answered with a refusal or a failure. The message is the problem's `detail`. */
export class ProblemError extends ClientError {
  override name = 'ProblemError';
  readonly status: number;
  readonly code: ProblemCode;
  /** The cause, by field. */
  readonly errors: Record<string, string>;

  constructor(
    readonly problem: Problem,
    readonly retryAfterSeconds: number | null = null,
  ) {
    super(problem.detail);
    this.status = problem.status;
    this.code = problem.code;
    this.errors = problem.errors ?? {};
  }
}

/** No answer, or only a part of one. The request may have taken effect all the same. */
export class ConnectionError extends ClientError {
  override name = 'ConnectionError';
}

/** Whether it is a problem, with one of the codes if any are given. */
export function isProblem(error: unknown, ...codes: ProblemCode[]): error is ProblemError {
  return error instanceof ProblemError && (codes.length === 0 || codes.includes(error.code));
}

/** Whether the same request may well succeed later. */
export function isTransient(error: unknown): error is ConnectionError | ProblemError {
  const busy = isProblem(error) && [429, 502, 503, 504].includes(error.status);
  return busy || error instanceof ConnectionError;
}

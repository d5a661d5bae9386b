export interface ErrorKind {
  status: number;
  /** For the audit. After a failure, the board may not be as it was. */
  outcome: 'refused' | 'failed';
}

export const refusal = (status: number): ErrorKind => ({ status, outcome: 'refused' });
export const failure = (status: number): ErrorKind => ({ status, outcome: 'failed' });

/** The problem codes that are no one feature's. Codes are a contract: add, never rename. */
const sharedErrors = {
  invalid_request: refusal(400),
  unauthenticated: refusal(401),
  forbidden: refusal(403),
  not_found: refusal(404),
  method_not_allowed: refusal(405),
  request_timeout: refusal(408),
  already_exists: refusal(409),
  busy: refusal(409),
  change_applying: refusal(409),
  inhibited: refusal(409),
  job_failed: failure(409),
  limit_reached: refusal(409),
  newer_format: refusal(409),
  not_applied: failure(409),
  not_powered: refusal(409),
  operation_failed: failure(409),
  provisioned: refusal(409),
  read_only_filesystem: failure(409),
  reply_too_large: refusal(409),
  rfkill_blocked: refusal(409),
  shutdown_in_progress: refusal(409),
  storage_full: failure(409),
  ticket_expired: refusal(409),
  ticket_required: refusal(409),
  ticket_unknown: refusal(409),
  ticket_used: refusal(409),
  unit_masked: refusal(409),
  payload_too_large: refusal(413),
  unsupported_media_type: refusal(415),
  too_many_requests: refusal(429),
  headers_too_large: refusal(431),
  internal_error: failure(500),
  unsupported: refusal(501),
  bad_daemon_reply: failure(502),
  agent_not_authorized: failure(503),
  service_unavailable: failure(503),
  timeout: failure(504),
};

/** A feature adds its own codes to this type in its definition. */
export interface ErrorTable extends Record<keyof typeof sharedErrors, ErrorKind> {}
export type ErrorCode = keyof ErrorTable;

export const errorKinds = { ...sharedErrors } as ErrorTable;

export function registerErrors(errors: Record<string, ErrorKind>): void {
  Object.assign(errorKinds, errors);
}

/** By status, and then by name. */
export function errorCodes(): ErrorCode[] {
  const codes = (Object.keys(errorKinds) as ErrorCode[]).sort();
  return codes.sort((a, b) => errorKinds[a].status - errorKinds[b].status);
}

/** What is wrong with each field, by dotted path. */
export type FieldErrors = Record<string, string>;

/** A failure that the caller can be told about. Its message is the problem's `detail`. */
export class AgentError extends Error {
  constructor(
    readonly code: ErrorCode,
    detail: string,
    readonly errors?: FieldErrors,
  ) {
    super(detail);
  }
}

/** A 429 that says when to come back. */
export class TryLater extends AgentError {
  constructor(
    readonly seconds: number,
    detail: string,
  ) {
    super('too_many_requests', detail);
  }
}

export function invalidRequest(errors: FieldErrors): AgentError {
  const causes = Object.entries(errors).map(([field, cause]) => `${field}: ${cause}`);
  return new AgentError('invalid_request', causes.join('; '), errors);
}

export function hasCode(error: unknown, ...codes: ErrorCode[]): error is AgentError {
  return error instanceof AgentError && codes.includes(error.code);
}

/** For `.catch()`: turns the named failures into null and lets every other one through. */
export function nullOn(...codes: ErrorCode[]): (error: unknown) => null {
  return (error) => {
    if (hasCode(error, ...codes)) return null;
    throw error;
  };
}

export function codeOf(error: unknown, otherwise: ErrorCode = 'internal_error'): ErrorCode {
  return error instanceof AgentError ? error.code : otherwise;
}

/** Whether the state has every plain value that is asked for. */
export function hasValues<State extends object>(wanted: Partial<State>, actual: State): boolean {
  return Object.entries(wanted).every(
    ([field, value]) => value === undefined || actual[field as keyof State] === value,
  );
}

/** Throws unless the state that was read back holds every value that was asked for. */
export function assertApplied<State extends object>(wanted: Partial<State>, actual: State): void {
  for (const [field, value] of Object.entries(wanted)) {
    const found = JSON.stringify(actual[field as keyof State]);
    if (value === undefined || found === JSON.stringify(value)) continue;
    throw new AgentError(
      'not_applied',
      `The change was accepted, but ${field} reads back as ${found}. Something else on the board overrides it.`,
      { [field]: `reads back as ${found}` },
    );
  }
}

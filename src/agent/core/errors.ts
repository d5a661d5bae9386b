/** Every problem code of the API and its HTTP status. Codes are a contract: add, never rename. */
export const statusByCode = {
  invalid_request: 400,
  unauthenticated: 401,
  forbidden: 403,
  not_found: 404,
  method_not_allowed: 405,
  request_timeout: 408,
  already_exists: 409,
  busy: 409,
  change_applying: 409,
  change_closed: 409,
  change_pending: 409,
  connection_failed: 409,
  inhibited: 409,
  interface_contested: 409,
  interface_unmanaged: 409,
  job_failed: 409,
  limit_reached: 409,
  network_not_found: 409,
  newer_format: 409,
  not_applied: 409,
  not_powered: 409,
  ntp_active: 409,
  operation_failed: 409,
  pairing_failed: 409,
  provisioned: 409,
  read_only_filesystem: 409,
  reply_too_large: 409,
  rfkill_blocked: 409,
  routes_lost: 409,
  shutdown_in_progress: 409,
  storage_full: 409,
  ticket_expired: 409,
  ticket_required: 409,
  ticket_unknown: 409,
  ticket_used: 409,
  unit_masked: 409,
  wrong_passphrase: 409,
  payload_too_large: 413,
  unsupported_media_type: 415,
  too_many_requests: 429,
  headers_too_large: 431,
  internal_error: 500,
  unsupported: 501,
  bad_daemon_reply: 502,
  agent_not_authorized: 503,
  service_unavailable: 503,
  timeout: 504,
} as const;

export type ErrorCode = keyof typeof statusByCode;
export const errorCodes = Object.keys(statusByCode) as ErrorCode[];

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
export function holds<State extends object>(wanted: Partial<State>, actual: State): boolean {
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

export const CLOSED = 'it closed the connection';
export const CUT = 'the connection was cut';

/** `refusal` is set when one side has said no, as against a connection that just failed. */
export interface BrokerError extends Error {
  refusal?: 'certificate' | 'credentials' | 'topic';
  /** The broker closed a connection on which nothing was late or under way. */
  wasIdle?: boolean;
}

export function refused(refusal: BrokerError['refusal'], message: string): BrokerError {
  return Object.assign(new Error(message), { refusal });
}

const causeByCode: Partial<Record<string, string>> = {
  ECONNREFUSED: 'nothing listens there',
  ECONNRESET: CUT,
  EPIPE: CUT,
  ETIMEDOUT: 'it does not answer',
  ENOTFOUND: 'its name is unknown',
  EAI_AGAIN: 'its name could not be looked up',
  EHOSTUNREACH: 'there is no route to it',
  ENETUNREACH: 'there is no route to it',
  ERR_SSL_WRONG_VERSION_NUMBER: 'it does not speak TLS on that port',
};

export function explain(error: unknown): BrokerError {
  const { code, message, reason } = error as Error & { code?: string | number; reason?: string };
  if (code === 134 || code === 135) {
    return refused('credentials', 'it refuses the user name and password, or the certificate');
  }
  if (/_ALERT_.*(CERTIFICATE|_CA$)/.test(String(code))) {
    return refused('credentials', `it refuses the client certificate, or wants one (${reason})`);
  }
  const cause = causeByCode[String(code)] ?? reason ?? (message ? undefined : String(code));
  return cause === undefined ? (error as Error) : new Error(cause);
}

import {
  CertificateError,
  ClientError,
  ConnectionError,
  isProblem,
  type ProblemError,
} from '../client/node.ts';
import { errnoOf, messageOf } from '../common/errors.ts';

/** A contract with scripts: add, never renumber. 3 and 4 are as in systemctl. */
export const exitCodes = {
  failed: 1,
  usage: 2,
  unhealthy: 3,
  not_found: 4,
  unreachable: 5,
  denied: 6,
  certificate: 7,
  rolled_back: 8,
  declined: 9,
  pending: 10,
  unknown: 11,
  partial: 12,
  interrupted: 130,
  pipe_closed: 141,
} as const;

type Kind = keyof typeof exitCodes;

/** Ends boardctl with an exit code. Without a message, the output has said it all. */
export class Failure extends Error {
  constructor(
    readonly kind: Kind,
    message = '',
    /** Further lines that say what to do. */
    readonly advice: string[] = [],
    readonly problem?: ProblemError['problem'],
  ) {
    super(message);
  }
}

const kindByStatus: Partial<Record<number, Kind>> = {
  400: 'usage',
  401: 'denied',
  403: 'denied',
  404: 'not_found',
};

const causeByErrno: Partial<Record<string, string>> = {
  ECONNREFUSED: 'nothing listens there',
  ECONNRESET: 'the connection was cut',
  ENOTFOUND: 'the name is unknown',
  EAI_AGAIN: 'the name could not be looked up',
  EHOSTUNREACH: 'there is no route to it',
  ENETUNREACH: 'there is no route to it',
  ENOENT: 'there is no such file',
  EACCES: 'permission is denied',
  EISDIR: 'it is a folder',
  EEXIST: 'it exists already',
  ERR_SSL_WRONG_VERSION_NUMBER: 'it does not speak HTTPS; for plain HTTP, begin with http://',
};

export function causeOf(error: unknown): string {
  return causeByErrno[errnoOf(error) ?? ''] ?? messageOf(error);
}

function fromProblem({ problem, code, status, message, retryAfterSeconds }: ProblemError): Failure {
  if (code === 'unexpected_reply') return new Failure('unreachable', message, [], problem);
  const kind = kindByStatus[status] ?? 'failed';
  if (message.startsWith('There is no route')) {
    return new Failure('failed', "The board's agent is too old for this command.", [], problem);
  }
  const advice = retryAfterSeconds ? [`Try again in ${retryAfterSeconds} s.`] : [];
  if (code !== 'unauthenticated') return new Failure(kind, message, advice, problem);
  const how = 'Give a token with --token-file, BOARDCTL_TOKEN or a profile.';
  const detail = message.replace(/Send a token.*/, 'The board wants a token.');
  return new Failure(kind, detail, [how], problem);
}

/** `address` names the board's address or socket. */
export function asFailure(error: unknown, address = 'the board'): Failure {
  if (error instanceof Failure) return error;
  if (isProblem(error)) return fromProblem(error);
  if (error instanceof CertificateError) {
    return new Failure('certificate', `${error.message} Nothing was sent.`, [
      `It presents SHA-256 ${error.fingerprint}`,
      'This is another board, a board that was reflashed, or an impostor.',
      'Compare with "boardctl whoami" on the board. If it is right, run "boardctl pin forget HOST",',
      'or for a profile, "boardctl profile add" again with --fingerprint.',
    ]);
  }
  if (error instanceof ConnectionError) {
    const cause = causeOf(error.cause ?? error).replace(/\.$/, '');
    const advice = !address.startsWith('/')
      ? []
      : errnoOf(error.cause) === 'EACCES'
        ? ['Run it as root, or join the group board-agent.']
        : ['Is board-agent running? For another board, use --host or --profile.'];
    return new Failure('unreachable', `No answer from ${address}: ${cause}.`, advice);
  }
  return new Failure(error instanceof ClientError ? 'usage' : 'failed', messageOf(error));
}

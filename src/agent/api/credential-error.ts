import { AgentError } from '../core/errors.ts';

/** A credential that was shown and is no good. `holder` is set only if it is a genuine one. */
export class CredentialError extends AgentError {
  constructor(
    readonly via: 'token' | 'certificate' | 'link',
    readonly holder: string | null,
    detail: string,
  ) {
    super('unauthenticated', detail);
  }
}

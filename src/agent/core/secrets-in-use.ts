import { AgentError } from './errors.ts';
import { redactCredentials, redactValues } from './redact-text.ts';

/** Those of each request that is running. */
const inUse = new Set<string[]>();

export function redactSecretsInUse(text: string): string {
  return redactValues(text, [...inUse].flat());
}

function redactError(error: unknown, secrets: string[]): unknown {
  const redact = (text: string): string => redactCredentials(redactValues(text, secrets));
  if (!(error instanceof Error)) return new Error(redact(String(error)));
  // In place, since its class and its other fields decide the reply.
  for (const part of ['stack', 'message'] as const) {
    Reflect.set(error, part, redact(error[part] ?? ''));
  }
  if (error instanceof AgentError && error.errors) {
    for (const [field, cause] of Object.entries(error.errors)) error.errors[field] = redact(cause);
  }
  return error;
}

/** Keeps secrets out of the log while `work` runs, and out of what it throws: a daemon may quote one. */
export async function usingSecrets<Result>(
  secrets: string[],
  work: () => Promise<Result>,
): Promise<Result> {
  inUse.add(secrets);
  try {
    return await work();
  } catch (error) {
    throw redactError(error, secrets);
  } finally {
    inUse.delete(secrets);
  }
}

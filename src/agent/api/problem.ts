import { STATUS_CODES } from 'node:http';
import * as z from 'zod';
import { AgentError, errorCodes, errorKinds, invalidRequest } from '../core/errors.ts';

export const MAX_BODY_BYTES = 64 * 1024;
export const PROBLEM_TYPE = 'application/problem+json';

export const problemSchema = z
  .object({
    type: z.string(),
    title: z.string(),
    status: z.int(),
    code: z.lazy(() => z.enum(errorCodes()).describe('Stable; later releases may add codes')),
    detail: z.string(),
    errors: z.record(z.string(), z.string()).optional().describe('The cause, by field'),
  })
  .meta({ id: 'Problem' });

/** Gives what fastify raises by itself the API's own codes. */
function asAgentError(error: unknown): AgentError {
  if (error instanceof AgentError) return error;
  const { statusCode = 500, message = '' } = error as { statusCode?: number; message?: string };
  if (statusCode === 413) {
    return new AgentError('payload_too_large', `The body is over ${MAX_BODY_BYTES} bytes.`);
  }
  if (statusCode === 415) return notJson();
  if (statusCode < 500) return invalidRequest({ request: message });
  return new AgentError('internal_error', 'The agent failed. See: journalctl -u board-agent');
}

export function notJson(): AgentError {
  return new AgentError(
    'unsupported_media_type',
    'Send the body as JSON, with the header "Content-Type: application/json".',
  );
}

/** RFC 9457. */
export function problemFor(error: unknown): z.output<typeof problemSchema> {
  const { code, message: detail, errors } = asAgentError(error);
  const { status } = errorKinds[code];
  return { type: 'about:blank', title: STATUS_CODES[status] ?? '', status, code, detail, errors };
}

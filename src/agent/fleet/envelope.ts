// Requests and replies as they travel: HTTP's parts, in JSON.
import * as z from 'zod';
import { MAX_BODY_BYTES, problemFor } from '../api/problem.ts';
import { METHODS } from '../api/router.ts';
import { printableJson } from '../../common/characters.ts';
import { AgentError, invalidRequest, TryLater } from '../core/errors.ts';
import { Content, type Reply } from '../core/route.ts';
import { decodeText } from '../../common/text.ts';
import { validate } from '../core/validation.ts';
import { type FleetReply, MAX_REQUEST_BYTES } from '../../common/mqtt/protocol.ts';

const requestSchema = z.strictObject({
  method: z.string().trim().toUpperCase().pipe(z.enum(METHODS)),
  path: z.string().max(4096).startsWith('/', 'must begin with a slash'),
  body: z.unknown().optional(),
  ticket: z.string().max(64).optional(),
});
export type Request = z.output<typeof requestSchema>;

export function parseRequest(payload: Buffer): Request {
  const tooLarge = () =>
    new AgentError('payload_too_large', `The body is over ${MAX_BODY_BYTES} bytes.`);
  if (payload.length > MAX_REQUEST_BYTES) throw tooLarge();
  let value: unknown;
  let bodyBytes: number;
  try {
    value = JSON.parse(decodeText(payload));
    bodyBytes = Buffer.byteLength(JSON.stringify((value as Partial<Request> | null)?.body ?? 0));
  } catch {
    // The parser's own message quotes the payload, which may hold a secret.
    throw invalidRequest({ request: 'is not valid JSON in UTF-8' });
  }
  if (bodyBytes > MAX_BODY_BYTES) throw tooLarge();
  return validate(requestSchema, value, 'request');
}

export function encodeProblem(error: unknown): string {
  const body = problemFor(error);
  const retryAfterSeconds = error instanceof TryLater ? error.seconds : undefined;
  return printableJson({ status: body.status, body, retryAfterSeconds } satisfies FleetReply);
}

/** `contentType` is the route's, for a body that is not JSON. */
export async function encodeReply(
  { status, body }: Reply<unknown>,
  contentType: string | undefined,
  maxBytes: number,
): Promise<string> {
  const assertFits = (bytes: number): void => {
    if (bytes <= maxBytes) return;
    const detail = `The request has run, but its reply is over the ${maxBytes} bytes that go through the broker. Ask for less, or use HTTPS.`;
    throw new AgentError('reply_too_large', detail);
  };
  let reply: FleetReply = { status, body };
  if (body instanceof Content) {
    const chunks: Buffer[] = [];
    const reading = new AbortController();
    try {
      let bytes = 0;
      for await (const chunk of body.chunks(reading.signal)) {
        chunks.push(Buffer.from(chunk));
        assertFits((bytes += Buffer.byteLength(chunk)) * (4 / 3));
      }
    } finally {
      reading.abort();
    }
    const { filename } = body;
    reply = { status, contentType, filename, body: Buffer.concat(chunks).toString('base64') };
  }
  const text = printableJson(reply);
  assertFits(Buffer.byteLength(text));
  return text;
}

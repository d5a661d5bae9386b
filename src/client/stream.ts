import { createParser, type EventSourceMessage } from 'eventsource-parser';
import { Backoff } from '../common/backoff.ts';
import { ConnectionError, isProblem, isTransient, type ProblemError } from './errors.ts';
import { type CallOptions, type OpenReply, parseJson, pause, unexpectedReply } from './exchange.ts';

// The agent sends a heartbeat every 25 s.
const SILENCE_MS = 60_000;
const MAX_FRAME_CHARACTERS = 4 * 1024 * 1024;
const MAX_OPENING_CHARACTERS = 1024;

export interface StreamOptions extends CallOptions {
  /** Resumes after this event. */
  lastEventId?: string | undefined;
  /** The pause before reconnecting starts here (500) and doubles. */
  firstRetryMs?: number | undefined;
  /** The longest pause (15 000), unless the board asks for more. */
  lastRetryMs?: number | undefined;
  /** Each time the stream is connected. State that is read from now on misses no change. */
  onOpen?: (() => void) | undefined;
  /** Each time it is lost or cannot connect. Throw to give up. */
  onRetry?: ((error: ConnectionError | ProblemError, pauseMs: number) => void) | undefined;
}

interface Frame {
  id: string | undefined;
  type: string;
  data: unknown;
}

export type Open = (lastEventId: string | undefined, call: CallOptions) => Promise<OpenReply>;

/** One connection's frames. `position` follows them, so that the next connection can resume. */
async function* framesOf(
  reply: OpenReply,
  position: { id: string | undefined },
  onOpen: () => void,
): AsyncGenerator<Frame> {
  const messages: EventSourceMessage[] = [];
  const parser = createParser({
    maxBufferSize: MAX_FRAME_CHARACTERS,
    onEvent: (message) => messages.push(message),
    onError({ type }) {
      if (type === 'max-buffer-size-exceeded') throw unexpectedReply(reply.status);
    },
  });
  const decoder = new TextDecoder();
  let opening = '';
  for await (const chunk of reply.chunks) {
    if (!reply.headers.get('content-type')?.startsWith('text/event-stream')) {
      throw unexpectedReply(reply.status);
    }
    const text = decoder.decode(chunk, { stream: true });
    if (opening === '') onOpen();
    if (opening.length < MAX_OPENING_CHARACTERS) opening += text;
    parser.feed(text);
    for (const { id, event = 'message', data } of messages.splice(0)) {
      position.id = id ?? position.id;
      yield { id: position.id, type: event, data: parseJson(data, reply.status) };
    }
    // The agent begins with an id that has no data, which the parser drops.
    position.id ??= /^id: (.+)\n\n/m.exec(opening)?.[1];
  }
}

/** Server-sent events across lost connections. It ends quietly when the signal aborts. */
export async function* reconnecting(open: Open, options: StreamOptions): AsyncGenerator<Frame> {
  const { signal, timeoutMs = SILENCE_MS, firstRetryMs = 500, lastRetryMs = 15_000 } = options;
  const position = { id: options.lastEventId };
  // Spread out, so that a board's clients do not all return at once.
  const backoff = new Backoff({ firstMs: firstRetryMs, longestMs: lastRetryMs, jitter: [0.75, 1] });
  for (;;) {
    const began = performance.now();
    let failure: unknown = new ConnectionError('The board ended the stream.');
    try {
      const reply = await open(position.id, { signal, timeoutMs });
      for await (const frame of framesOf(reply, position, () => options.onOpen?.())) {
        if (signal?.aborted) return;
        yield frame;
      }
    } catch (error) {
      failure = error;
    }
    if (signal?.aborted) return;
    if (!isTransient(failure)) throw failure;
    // A stream that ends as soon as it begins goes on backing off.
    if (performance.now() - began > lastRetryMs) backoff.reset();
    const askedMs = isProblem(failure) ? (failure.retryAfterSeconds ?? 0) * 1000 : 0;
    const pauseMs = Math.max(askedMs, backoff.next());
    options.onRetry?.(failure, pauseMs);
    await pause(pauseMs, signal);
  }
}

import type { OutgoingHttpHeaders, ServerResponse } from 'node:http';
import { pipeline } from 'node:stream/promises';
import { AgentError } from '../core/errors.ts';
import type { Logger } from '../core/log.ts';
import type { Caller, Content } from '../core/route.ts';

const MAX_STREAMS = 128;
const EXPIRY_CHECK_MS = 1000;

interface Stream {
  caller: Caller;
  /** Only these count towards the limit. A download ends by itself, or its reader is cut off. */
  isEndless: boolean;
  end(): void;
}

/** The replies that outlast their request, so that they can be limited and ended. */
export class OpenStreams {
  private readonly open = new Set<Stream>();
  private timer: NodeJS.Timeout | undefined;

  /** `checkExpiry` runs each second while a stream's credential can expire, since the clock can be set. */
  constructor(private readonly checkExpiry: () => void) {}

  /** Admins have a limit of their own, so that a viewer cannot keep them from a diagnosis. */
  assertRoom({ role }: Caller): void {
    const counted = [...this.open].filter(
      ({ caller, isEndless }) => isEndless && (caller.role === 'admin') === (role === 'admin'),
    );
    if (counted.length < MAX_STREAMS) return;
    throw new AgentError('too_many_requests', `${MAX_STREAMS} streams are open already.`);
  }

  add(response: ServerResponse, stream: Stream): void {
    this.open.add(stream);
    if (stream.caller.expiresAt) this.timer ??= setInterval(this.checkExpiry, EXPIRY_CHECK_MS);
    response.once('close', () => {
      this.open.delete(stream);
      if ([...this.open].some((other) => other.caller.expiresAt)) return;
      clearInterval(this.timer);
      this.timer = undefined;
    });
  }

  /** Throws before it has written anything, or takes the response over. */
  pipe(
    content: Content,
    response: ServerResponse,
    { caller, headers, log }: { caller: Caller; headers: OutgoingHttpHeaders; log: Logger },
  ): void {
    const isEndless = headers['content-type'] === 'text/event-stream';
    if (isEndless) this.assertRoom(caller);
    if (response.destroyed) return;
    const left = new AbortController();
    response.once('close', () => left.abort());
    this.add(response, { caller, isEndless, end: () => response.destroy() });
    if (content.filename !== undefined) {
      const name = content.filename.replace(/[^\w.-]/g, '_');
      response.setHeader('content-disposition', `attachment; filename="${name}"`);
    }
    response.writeHead(200, headers).flushHeaders();
    // A failure cuts the connection, so that a part is never taken for the whole.
    pipeline(content.chunks(left.signal), response).catch((error: unknown) =>
      log.debug({ err: error }, 'a streamed reply ended early'),
    );
  }

  end(which: (caller: Caller) => boolean = () => true): void {
    for (const stream of this.open) if (which(stream.caller)) stream.end();
  }
}

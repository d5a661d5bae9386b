import { randomBytes } from 'node:crypto';
import {
  ConnectionError,
  createClient,
  type FetchReply,
  type FetchRequest,
  ProblemError,
} from '../../client/index.ts';
import type { BrokerError, Message } from '../../common/mqtt/mqtt.ts';
import { ASKS_FOR_PARTS, ReplyAssembler } from '../../common/mqtt/parts.ts';
import {
  type FleetReply,
  type FleetRequest,
  MAX_REQUEST_BYTES,
  TICKET_PATH,
  TICKET_SECONDS,
} from '../../common/mqtt/protocol.ts';
import type { LocalContext } from '../context.ts';
import { asFailure, Failure } from '../failure.ts';
import { commonOptions } from '../link.ts';
import type { BoardListener, Session } from './session.ts';
import { parseObject } from './statuses.ts';

/** For a ticket, and for a board or broker that goes away in the middle of a command. */
const DEFAULT_TIMEOUT_MS = 45_000;
const MAX_BROKEN_REPLIES = 5;

/** The part of a call that every request made for it needs. */
type Call = Pick<FetchRequest, 'signal' | 'onProgress'>;

export type Task = (context: LocalContext) => Promise<void>;

/** A request that waits for its reply. */
class Pending {
  correlation = randomBytes(8);
  /** How many of those sent may have reached the board. */
  copies = 0;
  brokenReplies = 0;
  offlineTimer: NodeJS.Timeout | undefined;
  readonly assembly = new ReplyAssembler();
  resolve!: (reply: FleetReply) => void;
  reject!: (error: unknown) => void;
  readonly reply = new Promise<FleetReply>((resolve, reject) => {
    this.resolve = resolve;
    this.reject = reject;
  });

  constructor(
    readonly payload: string,
    readonly onProgress: Call['onProgress'],
  ) {}
}

function problemCodeOf({ status, body }: FleetReply): unknown {
  return status >= 400 ? (body as { code?: unknown } | null | undefined)?.code : undefined;
}

function asFetchReply({ status, body, contentType, filename, ...more }: FleetReply): FetchReply {
  const headers: Record<string, string | undefined> = {
    'content-disposition': filename && `attachment; filename="${filename}"`,
    'retry-after': more.retryAfterSeconds?.toString(),
  };
  const isEncoded = contentType !== undefined && typeof body === 'string';
  const chunks = [
    isEncoded ? Buffer.from(body, 'base64') : Buffer.from(JSON.stringify(body ?? null)),
  ];
  return {
    status,
    headers: { get: (name) => headers[name] ?? null },
    body: { getReader: () => ({ read: () => Promise.resolve({ value: chunks.shift() }) }) },
  };
}

/** The client's transport to one board, which knows whether a change may have been made. */
export class Channel implements BoardListener {
  private hasChanged = false;
  private mayHaveChanged = false;
  private timeoutMs = DEFAULT_TIMEOUT_MS;
  private readonly pending = new Set<Pending>();

  constructor(
    private readonly session: Session,
    private readonly name: string,
  ) {}

  /** Whether nothing can have changed on the board. */
  get isUntouched(): boolean {
    return !this.hasChanged && !this.mayHaveChanged;
  }

  /** Runs a command whose `connect` leads to this board. */
  async run(task: Task, context: LocalContext): Promise<void> {
    const options = commonOptions(context);
    const board = createClient({ ...options, url: 'http://board', fetch: this.fetch.bind(this) });
    this.timeoutMs = options.timeoutMs ?? DEFAULT_TIMEOUT_MS;
    this.session.listeners.set(this.name, this);
    try {
      const link = { board, address: this.name, remote: null, viaBroker: true };
      await task({ ...context, connect: () => Promise.resolve(link) });
    } catch (error) {
      const { signal } = options;
      throw this.explain(signal.aborted && !(error instanceof Failure) ? signal.reason : error);
    } finally {
      this.session.listeners.delete(this.name);
      for (const pending of this.pending) pending.reject(new Failure('interrupted'));
    }
  }

  /** A copy is harmless: a read can be repeated, and a change has its ticket. */
  onStatusChange(): void {
    for (const pending of this.pending) this.send(pending);
  }

  onReply(message: Message): void {
    const { correlation, retained } = message;
    const pending = [...this.pending].find((one) => correlation?.equals(one.correlation));
    if (!pending || retained) return;
    const payload = pending.assembly.add(message);
    if (payload === 'incomplete') return pending.onProgress?.();
    if (payload === 'broken') {
      this.resendAsNew(pending);
      return;
    }
    const reply = parseObject(payload);
    if (Number.isInteger(reply?.status)) pending.resolve(reply as unknown as FleetReply);
    else pending.reject(new ConnectionError("the reply is not board-agent's"));
  }

  /** Under other Correlation Data, or the board would take it for a copy and go on where it was. */
  private resendAsNew(pending: Pending): void {
    if (++pending.brokenReplies > MAX_BROKEN_REPLIES) {
      pending.reject(new ConnectionError('parts of its reply were lost again and again'));
      return;
    }
    pending.correlation = randomBytes(8);
    this.send(pending);
  }

  private explain(error: unknown): Failure {
    const failure = asFailure(error, this.name);
    const { kind, message, advice } = failure;
    if (kind !== 'unreachable' && kind !== 'interrupted') return failure;
    if (this.mayHaveChanged) {
      const warning = 'It may have run. Look at the board, or its audit, before you repeat it.';
      return new Failure('unknown', message || 'Interrupted.', [...advice, warning]);
    }
    if (kind === 'interrupted') return failure;
    if (this.hasChanged) {
      return new Failure('failed', message, [...advice, 'A part of the command was done.']);
    }
    return new Failure(kind, message, ['Nothing was changed.']);
  }

  private async fetch(url: string, { method, body, ...call }: FetchRequest): Promise<FetchReply> {
    const { pathname, search, searchParams } = new URL(url);
    const request = {
      method,
      path: pathname + search,
      body: body && (JSON.parse(body) as unknown),
    };
    if (method === 'GET') return asFetchReply((await this.ask(request, call)).reply);
    const isChange = searchParams.get('dryRun') !== 'true';
    const beganMs = performance.now();
    let reply = await this.askWithTicket(request, isChange, call);
    // A second ticket must not run a command long after it was given.
    if (performance.now() - beganMs < this.timeoutMs) {
      reply ??= await this.askWithTicket(request, isChange, call);
    }
    if (reply) return asFetchReply(reply);
    throw new ConnectionError('the request did not reach it in time');
  }

  /** Null on the board's word that the request has never run. */
  private async askWithTicket(request: FleetRequest, isChange: boolean, call: Call) {
    // A change that waits its turn on the board must not begin after we have given it up.
    const seconds = Math.ceil(this.timeoutMs / 1000);
    const path = seconds < TICKET_SECONDS ? `${TICKET_PATH}?seconds=${seconds}` : TICKET_PATH;
    const { reply: issued } = await this.ask({ method: 'GET', path }, call);
    if (issued.status !== 200) return issued;
    const { ticket } = issued.body as { ticket: string };
    const { reply, copies } = await this.ask({ ...request, ticket }, call, () => {
      this.mayHaveChanged ||= isChange;
    });
    const code = problemCodeOf(reply);
    if (code === 'ticket_expired' || (code === 'ticket_unknown' && copies === 1)) return null;
    if (code === 'ticket_unknown' || code === 'ticket_used') {
      this.mayHaveChanged ||= isChange;
      throw new ConnectionError('its reply was lost, and the agent no longer has it');
    }
    this.hasChanged ||= isChange;
    return reply;
  }

  /** `onNoReply` is called for a request that may have arrived, and got no reply. */
  private async ask(request: FleetRequest, { signal, onProgress }: Call, onNoReply?: () => void) {
    signal.throwIfAborted();
    const payload = JSON.stringify(request);
    if (Buffer.byteLength(payload) > MAX_REQUEST_BYTES) {
      const detail = `The request is over ${MAX_REQUEST_BYTES} bytes.`;
      throw new ProblemError({ status: 413, code: 'payload_too_large', detail });
    }
    const pending = new Pending(payload, onProgress);
    const abort = (): void => pending.reject(signal.reason);
    signal.addEventListener('abort', abort);
    this.pending.add(pending);
    // A command may be allowed minutes to run, but a board that is there gives a ticket at once.
    const ticketTimer = request.path.startsWith(TICKET_PATH)
      ? this.giveUpLater(pending)
      : undefined;
    try {
      this.send(pending);
      return { reply: await pending.reply, copies: pending.copies };
    } catch (error) {
      if (pending.copies > 0) onNoReply?.();
      throw error;
    } finally {
      signal.removeEventListener('abort', abort);
      this.pending.delete(pending);
      clearTimeout(pending.offlineTimer);
      clearTimeout(ticketTimer);
    }
  }

  private get isOnline(): boolean {
    return this.session.statuses.get(this.name)?.online ?? false;
  }

  private send(pending: Pending): void {
    const { connection, topics, access, id } = this.session;
    if (!connection || !this.isOnline) {
      this.waitForReconnect(pending);
      return;
    }
    pending.copies++;
    const publishing = connection.publish(
      topics.requests(this.name, access.caller),
      pending.payload,
      {
        responseTopic: `${topics.replies(access.caller, this.name)}/${id}`,
        correlation: pending.correlation,
        expirySeconds: TICKET_SECONDS,
        userProperties: ASKS_FOR_PARTS,
      },
    );
    publishing.then(
      (hasSubscriber) => {
        if (!hasSubscriber) {
          pending.copies--;
          this.waitForReconnect(pending);
        } else if (this.isOnline) {
          clearTimeout(pending.offlineTimer);
          pending.offlineTimer = undefined;
        }
      },
      (error: unknown) => {
        // Otherwise the connection has ended, and the session will say so.
        const { refusal, message } = error as BrokerError;
        if (!refusal) return;
        const detail = `Cannot use the broker: ${message}.`;
        const problem = new ProblemError({ status: 403, code: 'forbidden', detail });
        pending.reject(--pending.copies > 0 ? new ConnectionError(detail) : problem);
      },
    );
  }

  private waitForReconnect(pending: Pending): void {
    if (this.pending.has(pending)) pending.offlineTimer ??= this.giveUpLater(pending);
  }

  private giveUpLater(pending: Pending): NodeJS.Timeout {
    return setTimeout(() => {
      const who = this.session.connection ? 'it' : 'the broker';
      pending.reject(new ConnectionError(`${who} has been away for ${this.timeoutMs / 1000} s`));
    }, this.timeoutMs);
  }
}

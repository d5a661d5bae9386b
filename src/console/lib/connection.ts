import { type BoardEvent, type Client, isProblem, isTransient } from '../../client/index.ts';
import { Backoff } from '../../common/backoff.ts';
import { clientFor, type Identity } from './credentials.ts';

const PING_EVERY_MS = 5000;
const LONGEST_PAUSE_MS = 3000;

interface Outage {
  title: string;
  detail: string;
}

export interface ConnectionState {
  link: 'connecting' | 'online' | 'lost';
  /** Why it is lost, if the board said. */
  cause: string | null;
  /** What to say while the board is away for a known reason. It ends when the board is back. */
  outage: Outage | null;
  /** It goes up whenever events may have been missed, and everything is then read again. */
  epoch: number;
}

/** The one event stream of a page, and what it says about the way to the board. */
export class Connection {
  readonly board: Client;
  state: ConnectionState = { link: 'connecting', cause: null, outage: null, epoch: 0 };
  private readonly listeners = new Set<(event: BoardEvent) => void>();
  private stream = new AbortController();
  private readonly pingTimeouts = new Backoff({ firstMs: 10_000, longestMs: 80_000 });
  private answeredAtMs = 0;
  private onChange?: (state: ConnectionState) => void;

  constructor(
    readonly identity: Identity,
    private readonly onRefused: () => void,
  ) {
    this.board = clientFor(identity.token);
  }

  /** Returns what stops it. */
  start(onChange: (state: ConnectionState) => void): () => void {
    this.onChange = onChange;
    document.addEventListener('visibilitychange', this.reconnect);
    this.reconnect();
    return () => {
      document.removeEventListener('visibilitychange', this.reconnect);
      this.stream.abort();
    };
  }

  listen(listener: (event: BoardEvent) => void): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  /** A ping can wait long behind a slow board's other answers, which prove as much. */
  noteAnswer(): void {
    this.answeredAtMs = performance.now();
  }

  expectOutage(outage: Outage | null): void {
    this.update({ outage });
  }

  /** A browser allows a board six connections in all, so a hidden tab gives its own back. */
  private readonly reconnect = (): void => {
    this.stream.abort();
    if (document.hidden) return;
    this.stream = new AbortController();
    void this.follow(this.stream.signal);
    this.pingLater(this.stream.signal);
  };

  private async follow(signal: AbortSignal): Promise<void> {
    const events = this.board.events({
      signal,
      lastRetryMs: LONGEST_PAUSE_MS,
      onOpen: () => {
        this.update({ link: 'online', cause: null, outage: null, epoch: this.state.epoch + 1 });
      },
      onRetry: (error) => this.markLost(error),
    });
    try {
      for await (const event of events) {
        for (const listener of [...this.listeners]) listener(event);
      }
    } catch (error) {
      // Such as a proxy's page, or a 401 that the next sign-in mends.
      this.markLost(error);
      if (isProblem(error, 'unauthenticated')) this.onRefused();
      setTimeout(() => {
        if (!signal.aborted) this.reconnect();
      }, LONGEST_PAUSE_MS);
    }
  }

  /** A pulled cable or a changed address closes nothing, and the stream would wait for a minute. */
  private pingLater(signal: AbortSignal): void {
    const ping = async (): Promise<void> => {
      const askedAtMs = performance.now();
      try {
        await this.board.getHealth({}, { signal, timeoutMs: this.pingTimeouts.peek() });
        if (performance.now() - askedAtMs < PING_EVERY_MS) this.pingTimeouts.reset();
      } catch (error) {
        if (signal.aborted) return;
        if (isTransient(error) && this.answeredAtMs < askedAtMs) {
          // Reconnecting reads everything again, so a board that is only slow gets longer next time.
          if (this.state.link === 'online') this.pingTimeouts.next();
          this.markLost(error);
          this.reconnect();
          return;
        }
      }
      this.pingLater(signal);
    };
    setTimeout(() => void ping(), PING_EVERY_MS);
  }

  private markLost(error: unknown): void {
    this.update({ link: 'lost', cause: isProblem(error) ? error.message : null });
  }

  private update(change: Partial<ConnectionState>): void {
    this.state = { ...this.state, ...change };
    this.onChange?.(this.state);
  }
}

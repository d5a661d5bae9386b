import { setMaxListeners } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import {
  CertificateError,
  type Client,
  isProblem,
  isTransient,
  type Schemas,
} from '../../../client/node.ts';
import { Backoff } from '../../../common/backoff.ts';
import {
  canConfirm,
  type Change,
  follow,
  type FollowedChange,
  isOpen,
  secondsToConfirm,
} from '../../../common/features/network/change.ts';
import type { Context } from '../../context.ts';
import { discover } from '../../discovery.ts';
import { styled } from '../../output.ts';
import { formatSpan } from '../../text.ts';
import { parseAddress } from '../../values.ts';
import type { SearchPlan } from './search-plan.ts';

const FIRST_TIMEOUT_MS = 8000;
const LAST_TIMEOUT_MS = 32_000;
const FIRST_PAUSE_MS = 100;
const LAST_PAUSE_MS = 1000;
// Applying takes up to the root helper's 120 s, and the window opens only then.
const APPLYING_MS = 120_000;
// For the old settings to come back, so that the board can say why.
const RETURN_MS = 30_000;
const SEARCH_SECONDS = 3;
const MAX_ENDPOINTS = 48;

export interface Outcome {
  change: Change;
  /** Where the board said so; null on the socket. */
  url: URL | null;
}

interface Endpoint {
  url: URL | null;
  board: Client;
  /** Whether to confirm from here. Elsewhere the change is only watched. */
  mayConfirm: boolean;
}

class AnotherBoard extends Error {}

/** Polls for a change until it ends, at every address where the board may turn up. */
export class ChangePoller {
  /** A confirmation was sent, and no answer came. */
  isConfirmationUnanswered = false;
  private followed: FollowedChange;
  /** A handshake is costly on a slow core that is busy applying, so one endpoint that answers will do. */
  private preferred: { endpoint: Endpoint; untilMs: number } | undefined;
  private readonly endpoints = new Map<string, Endpoint>();
  private readonly done = new AbortController();
  private settle:
    { resolve(outcome: Outcome | null): void; reject(error: unknown): void } | undefined;

  constructor(
    private readonly context: Context,
    change: Change,
    private readonly identity: Pick<Schemas['System'], 'machineId' | 'bootId'>,
  ) {
    this.followed = { change, atMs: performance.now() };
    setMaxListeners(0, this.done.signal);
  }

  get change(): Change {
    return this.followed.change;
  }

  /** By this computer's monotonic clock, from what the board last said. */
  get secondsLeft(): number {
    return secondsToConfirm(this.followed, performance.now());
  }

  /** Confirms at the first of the plan's addresses that answers. Null if none does in time. */
  async findAndConfirm({ candidates, search }: SearchPlan): Promise<Outcome | null> {
    const { link, signal, out } = this.context;
    const ended = new Promise<Outcome | null>(
      (resolve, reject) => (this.settle = { resolve, reject }),
    );
    const interrupt = (): void => this.settle?.reject(signal.reason);
    signal.addEventListener('abort', interrupt);
    if (signal.aborted) interrupt();
    const clock = setInterval(() => {
      const slackMs = this.change.state === 'applying' ? APPLYING_MS : RETURN_MS;
      const endsAt = this.followed.atMs + (this.change.secondsLeft ?? 0) * 1000;
      if (performance.now() > endsAt + slackMs) this.settle?.resolve(null);
    }, LAST_PAUSE_MS);

    for (const url of candidates) this.watch(url, true);
    this.watch(link.remote?.url ?? null, !link.remote);
    if (search) this.inBackground(this.search());
    const where = [...candidates.map(({ host }) => host), ...(search ? ['by mDNS'] : [])];
    const doing =
      where.length > 0
        ? `looking for the board ${candidates.length > 0 ? 'at ' : ''}${where.join(', ')}`
        : link.viaBroker
          ? 'waiting for the board to reach the broker anew'
          : 'applying';
    const describe = (): string =>
      this.secondsLeft > 0
        ? `${formatSpan(this.secondsLeft)} left to confirm; ${doing}`
        : 'The time is about up; waiting for the board to return';
    try {
      return await out.progress(describe, ended);
    } finally {
      clearInterval(clock);
      signal.removeEventListener('abort', interrupt);
      this.done.abort();
    }
  }

  /** Waits, at the present address, until the change is no longer in the state. */
  async waitWhile(state: Change['state'], signal: AbortSignal): Promise<Change> {
    const pauses = new Backoff({ firstMs: FIRST_PAUSE_MS, longestMs: LAST_PAUSE_MS });
    while (this.change.state === state) {
      await setTimeout(pauses.next(), undefined, { signal });
      try {
        this.update(await this.context.board.getChange({ id: this.change.id }, { signal }));
      } catch (error) {
        if (!isTransient(error) || this.secondsLeft === 0) throw error;
      }
    }
    return this.change;
  }

  /** Asks wherever the board may be. Null if it answers nowhere. */
  rollBack(): Promise<Change | null> {
    const boards = [...this.endpoints.values()].map(({ board }) => board);
    const remaining = new AbortController();
    setMaxListeners(0, remaining.signal);
    const call = { signal: remaining.signal, timeoutMs: 2 * FIRST_TIMEOUT_MS };
    const { id } = this.change;
    const attempts = (boards.length > 0 ? boards : [this.context.board]).map((board) =>
      board.rollBackChange({ id }, call).catch((error: unknown) => {
        if (!isProblem(error, 'change_closed')) throw error;
        return board.getChange({ id }, call);
      }),
    );
    return Promise.any(attempts)
      .catch(() => null)
      .finally(() => remaining.abort());
  }

  private update(change: Change, atMs = performance.now()): void {
    this.followed = follow(this.followed, { change, atMs });
  }

  private inBackground(work: Promise<void>): void {
    work.catch((error: unknown) => this.settle?.reject(error));
  }

  private preferredEndpoint(): Endpoint | undefined {
    return this.preferred && performance.now() < this.preferred.untilMs
      ? this.preferred.endpoint
      : undefined;
  }

  private watch(url: URL | null, mayConfirm: boolean, delayMs = FIRST_PAUSE_MS): void {
    const { link } = this.context;
    const key = url?.origin ?? '';
    const known = this.endpoints.get(key);
    if (known) known.mayConfirm ||= mayConfirm;
    if (known ?? this.endpoints.size >= MAX_ENDPOINTS) return;
    const endpoint = { url, board: (url && link.remote?.at(url)) ?? link.board, mayConfirm };
    this.endpoints.set(key, endpoint);
    this.inBackground(this.poll(endpoint, delayMs));
  }

  private async search(): Promise<void> {
    const { host, link } = this.context;
    const { signal } = this.done;
    // Without a pin, any answer could lure the token away.
    while (link.remote?.fingerprint) {
      await setTimeout(LAST_PAUSE_MS, undefined, { signal });
      if (this.preferredEndpoint()) continue;
      const found = await discover(host.mdns, SEARCH_SECONDS, signal);
      for (const { fingerprint, addresses, port } of found) {
        if (fingerprint !== link.remote.fingerprint) continue;
        addresses.forEach((address, index) => {
          const url = Object.assign(parseAddress(address), { port: String(port) });
          this.watch(url, true, FIRST_PAUSE_MS + index * LAST_PAUSE_MS);
        });
      }
    }
  }

  private async poll(endpoint: Endpoint, delayMs: number): Promise<void> {
    const { signal } = this.done;
    const pauses = new Backoff({ firstMs: 2 * delayMs, longestMs: LAST_PAUSE_MS });
    const timeouts = new Backoff({ firstMs: FIRST_TIMEOUT_MS, longestMs: LAST_TIMEOUT_MS });
    let [hasWarned, tookMs] = [false, 0];
    for (let pauseMs = delayMs; ; pauseMs = pauses.next()) {
      await setTimeout(Math.max(pauseMs, tookMs), undefined, { signal });
      if ((this.preferredEndpoint() ?? endpoint) !== endpoint) continue;
      const [began, timeoutMs] = [performance.now(), timeouts.peek()];
      try {
        const change = await this.pollOnce(endpoint, timeoutMs);
        if (!isOpen(change)) {
          this.settle?.resolve({ change, url: endpoint.url });
          return;
        }
        tookMs = performance.now() - began;
      } catch (error) {
        if (this.preferred?.endpoint === endpoint) this.preferred = undefined;
        // It may be slow and not gone, and then a short timeout would never get an answer.
        const isLate = performance.now() - began > timeoutMs - LAST_PAUSE_MS;
        if (isLate) timeouts.next();
        tookMs = 0;
        if (isTransient(error) || isProblem(error, 'change_closed', 'change_applying')) continue;
        const isWrongBoard =
          error instanceof CertificateError ||
          error instanceof AnotherBoard ||
          isProblem(error, 'not_found', 'unauthenticated', 'unexpected_reply');
        if (!isWrongBoard) throw error;
        const warning = `What answers at ${endpoint.url?.host ?? 'the socket'} is not this board, or refuses us.`;
        if (!hasWarned) this.context.out.note(styled('yellow', warning));
        hasWarned = true;
        // It may yet give the address up. But a token that is refused must not be tried on and on.
        if (isProblem(error, 'unauthenticated')) return;
      }
    }
  }

  private async pollOnce(endpoint: Endpoint, timeoutMs: number): Promise<Change> {
    const { board, mayConfirm } = endpoint;
    const { signal } = this.done;
    const began = performance.now();
    const change = await board.getChange({ id: this.change.id }, { signal, timeoutMs });
    const answeredAtMs = performance.now();
    if (mayConfirm && !this.preferredEndpoint()) this.preferred = { endpoint, untilMs: 0 };
    if (this.preferred?.endpoint === endpoint)
      this.preferred.untilMs = answeredAtMs + 2 * LAST_PAUSE_MS + 4 * (answeredAtMs - began);
    const longCall = { signal, timeoutMs: LAST_TIMEOUT_MS };
    const shouldConfirm = mayConfirm && canConfirm(change);
    if (shouldConfirm) {
      // A fleet may share one certificate and one token.
      const { machineId, bootId } = await board.getSystem({}, longCall);
      const isSame = machineId === this.identity.machineId && bootId === this.identity.bootId;
      if (!isSame) throw new AnotherBoard();
    }
    this.update(change, answeredAtMs);
    if (!shouldConfirm) return change;
    const wasUnanswered = this.isConfirmationUnanswered;
    this.isConfirmationUnanswered = true;
    return board.confirmChange({ id: change.id }, longCall).catch((error: unknown) => {
      if (isProblem(error, 'change_applying')) this.isConfirmationUnanswered = wasUnanswered;
      throw error;
    });
  }
}

import { setMaxListeners } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import {
  CertificateError,
  type Client,
  isProblem,
  isTransient,
  type Schemas,
} from '../../client/node.ts';
import type { Context } from '../command.ts';
import { discover } from '../discovery.ts';
import { styled } from '../output.ts';
import { span } from '../text.ts';
import { parseAddress } from '../values.ts';
import type { Route } from './route.ts';

type Change = Schemas['NetworkChange'];

const FIRST_TIMEOUT_MS = 8000;
const LAST_TIMEOUT_MS = 32_000;
const FIRST_PAUSE_MS = 100;
const LAST_PAUSE_MS = 1000;
// Applying takes up to the root helper's 120 s, and the window opens only then.
const APPLYING_MS = 120_000;
// For the old settings to come back, so that the board can say why.
const RETURN_MS = 30_000;
const SEARCH_SECONDS = 3;
const MAX_PLACES = 48;

export interface Ending {
  change: Change;
  /** Where the board said so; null on the socket. */
  url: URL | null;
}

interface Place {
  url: URL | null;
  board: Client;
  /** Whether to confirm from here. Elsewhere the change is only watched. */
  proves: boolean;
}

class AnotherBoard extends Error {}

/** Follows a change to its end, at every address where the board may turn up. */
export class Pursuit {
  /** As last heard. */
  change: Change;
  /** A confirmation was sent, and no answer came. */
  inDoubt = false;
  private heardAt = performance.now();
  /** A handshake is dear on a slow core that is busy applying, so one place that answers will do. */
  private lead: { place: Place; untilMs: number } | undefined;
  private readonly places = new Map<string, Place>();
  private readonly done = new AbortController();
  private settle:
    { resolve(ending: Ending | null): void; reject(error: unknown): void } | undefined;

  constructor(
    private readonly context: Context,
    change: Change,
    private readonly identity: Pick<Schemas['System'], 'machineId' | 'bootId'>,
  ) {
    this.change = change;
    setMaxListeners(0, this.done.signal);
  }

  /** By this computer's monotonic clock, from what the board last said. */
  get secondsLeft(): number {
    const left = (this.change.secondsLeft ?? 0) - (performance.now() - this.heardAt) / 1000;
    return Math.max(0, Math.ceil(left));
  }

  /** Confirms at the first of the route's addresses that answers. Null if the time ran out unheard. */
  async confirmAlong({ candidates, search }: Route): Promise<Ending | null> {
    const { link, signal, out } = this.context;
    const ended = new Promise<Ending | null>(
      (resolve, reject) => (this.settle = { resolve, reject }),
    );
    const interrupt = (): void => this.settle?.reject(signal.reason);
    signal.addEventListener('abort', interrupt);
    if (signal.aborted) interrupt();
    const clock = setInterval(() => {
      const slackMs = this.change.state === 'applying' ? APPLYING_MS : RETURN_MS;
      const endsAt = this.heardAt + (this.change.secondsLeft ?? 0) * 1000;
      if (performance.now() > endsAt + slackMs) this.settle?.resolve(null);
    }, LAST_PAUSE_MS);

    for (const url of candidates) this.watch(url, true);
    this.watch(link.remote?.url ?? null, !link.remote);
    if (search) this.inBackground(this.search());
    const where = [...candidates.map(({ host }) => host), ...(search ? ['by mDNS'] : [])].join(
      ', ',
    );
    const doing = where
      ? `looking for the board ${candidates.length > 0 ? 'at ' : ''}${where}`
      : link.viaBroker
        ? 'waiting for the board to reach the broker anew'
        : 'applying';
    try {
      return await out.progress('', ended, () =>
        this.secondsLeft > 0
          ? `${span(this.secondsLeft)} left to confirm; ${doing}`
          : 'The time is about up; waiting for the board to return',
      );
    } finally {
      clearInterval(clock);
      signal.removeEventListener('abort', interrupt);
      this.done.abort();
    }
  }

  /** Waits, at the present address, until the change is no longer in the state. */
  async whileIn(state: Change['state'], signal: AbortSignal): Promise<Change> {
    for (let pauseMs = FIRST_PAUSE_MS; this.change.state === state; pauseMs *= 2) {
      await setTimeout(Math.min(pauseMs, LAST_PAUSE_MS), undefined, { signal });
      try {
        this.hear(await this.context.board.getChange({ id: this.change.id }, { signal }));
      } catch (error) {
        if (!isTransient(error) || this.secondsLeft === 0) throw error;
      }
    }
    return this.change;
  }

  /** Asks wherever the board may be. Null if it answers nowhere. */
  rollBack(): Promise<Change | null> {
    const boards = [...this.places.values()].map(({ board }) => board);
    const losers = new AbortController();
    setMaxListeners(0, losers.signal);
    const call = { signal: losers.signal, timeoutMs: 2 * FIRST_TIMEOUT_MS };
    const { id } = this.change;
    const attempts = (boards.length > 0 ? boards : [this.context.board]).map((board) =>
      board.rollBackChange({ id }, call).catch((error: unknown) => {
        if (!isProblem(error, 'change_closed')) throw error;
        return board.getChange({ id }, call);
      }),
    );
    return Promise.any(attempts)
      .catch(() => null)
      .finally(() => {
        losers.abort();
      });
  }

  private hear(change: Change, at = performance.now()): void {
    this.change = change;
    this.heardAt = at;
  }

  private inBackground(work: Promise<void>): void {
    work.catch((error: unknown) => this.settle?.reject(error));
  }

  private leader(): Place | undefined {
    return this.lead && performance.now() < this.lead.untilMs ? this.lead.place : undefined;
  }

  private watch(url: URL | null, proves: boolean, delayMs = FIRST_PAUSE_MS): void {
    const { link } = this.context;
    const key = url?.origin ?? '';
    const known = this.places.get(key);
    if (known) known.proves ||= proves;
    if (known ?? this.places.size >= MAX_PLACES) return;
    const place = { url, board: (url && link.remote?.at(url)) ?? link.board, proves };
    this.places.set(key, place);
    this.inBackground(this.poll(place, delayMs));
  }

  private async search(): Promise<void> {
    const { host, link } = this.context;
    const { signal } = this.done;
    // Without a pin, any answer could lure the token away.
    while (link.remote?.fingerprint) {
      await setTimeout(LAST_PAUSE_MS, undefined, { signal });
      if (this.leader()) continue;
      for (const { fingerprint, addresses, port } of await discover(
        host.mdns,
        SEARCH_SECONDS,
        signal,
      )) {
        if (fingerprint !== link.remote.fingerprint) continue;
        addresses.forEach((address, index) => {
          const url = Object.assign(parseAddress(address), { port: String(port) });
          this.watch(url, true, FIRST_PAUSE_MS + index * LAST_PAUSE_MS);
        });
      }
    }
  }

  private async poll(place: Place, delayMs: number): Promise<void> {
    const { signal } = this.done;
    let [hasWarned, timeoutMs, tookMs] = [false, FIRST_TIMEOUT_MS, 0];
    for (let pauseMs = delayMs; ; pauseMs = Math.min(pauseMs * 2, LAST_PAUSE_MS)) {
      await setTimeout(Math.max(pauseMs, tookMs), undefined, { signal });
      if ((this.leader() ?? place) !== place) continue;
      const began = performance.now();
      try {
        const change = await this.visit(place, timeoutMs);
        if (change.endedAt !== null) {
          this.settle?.resolve({ change, url: place.url });
          return;
        }
        tookMs = performance.now() - began;
      } catch (error) {
        if (this.lead?.place === place) this.lead = undefined;
        // It may be slow and not gone, and then haste would never get an answer.
        const isLate = performance.now() - began > timeoutMs - LAST_PAUSE_MS;
        if (isLate) timeoutMs = Math.min(timeoutMs * 2, LAST_TIMEOUT_MS);
        tookMs = 0;
        if (isTransient(error) || isProblem(error, 'change_closed', 'change_applying')) continue;
        const isStranger =
          error instanceof CertificateError ||
          error instanceof AnotherBoard ||
          isProblem(error, 'not_found', 'unauthenticated', 'unexpected_reply');
        if (!isStranger) throw error;
        const warning = `What answers at ${place.url?.host ?? 'the socket'} is not this board, or refuses us.`;
        if (!hasWarned) this.context.out.note(styled('yellow', warning));
        hasWarned = true;
        // It may yet give the address up. But a token that is refused must not be tried on and on.
        if (isProblem(error, 'unauthenticated')) return;
      }
    }
  }

  private async visit(place: Place, timeoutMs: number): Promise<Change> {
    const { board, proves } = place;
    const { signal } = this.done;
    const began = performance.now();
    const change = await board.getChange({ id: this.change.id }, { signal, timeoutMs });
    const heardAt = performance.now();
    if (proves && !this.leader()) this.lead = { place, untilMs: 0 };
    if (this.lead?.place === place)
      this.lead.untilMs = heardAt + 2 * LAST_PAUSE_MS + 4 * (heardAt - began);
    const patient = { signal, timeoutMs: LAST_TIMEOUT_MS };
    const canConfirm = proves && change.state === 'pending' && change.reason === null;
    if (canConfirm) {
      // A fleet may share one certificate and one token.
      const { machineId, bootId } = await board.getSystem({}, patient);
      const isSame = machineId === this.identity.machineId && bootId === this.identity.bootId;
      if (!isSame) throw new AnotherBoard();
    }
    this.hear(change, heardAt);
    if (!canConfirm) return change;
    const wasInDoubt = this.inDoubt;
    this.inDoubt = true;
    return board.confirmChange({ id: change.id }, patient).catch((error: unknown) => {
      if (isProblem(error, 'change_applying')) this.inDoubt = wasInDoubt;
      throw error;
    });
  }
}
